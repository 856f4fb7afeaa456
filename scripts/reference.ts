import type { z } from "zod";
import { jsonSchemas } from "../src/config/json-schema.ts";

type Schema = z.core.JSONSchema.BaseSchema;

export interface Key {
  /** Such as `session.idle`. */
  readonly path: string;
  readonly meaning: string;
}

const INTRODUCTION = `# Every key of gateway.yaml

\`npm run schema\` writes this page from the schema that the gateway itself checks files with.
[Configuration](configuration.md) explains the syntax. Keys in bold are required.
`;

function branchesOf(schema: Schema): Schema[] {
  const inner = [...(schema.anyOf ?? []), ...(schema.oneOf ?? []), schema.items ?? []].flat();
  return [schema, ...inner.flatMap((branch) => (typeof branch === "object" ? branchesOf(branch) : []))];
}

function meaningOf(schema: Schema): string {
  const branches = branchesOf(schema);
  const description = branches.find((branch) => branch.description !== undefined)?.description;
  const choices = [...new Set(branches.flatMap((branch) => branch.enum ?? []))].map(
    (choice) => `\`${choice}\``,
  );
  const hasDefault =
    schema.default !== undefined && typeof schema.default !== "object" && schema.default !== "";
  const sentences = [
    description?.replace(/[|*<]/g, "\\$&"),
    choices.length > 0 && `One of ${choices.join(", ")}`,
    hasDefault && `Default: \`${schema.default}\``,
  ];
  return sentences.filter(Boolean).join(". ");
}

function keysOf(schema: Schema, prefix = ""): Key[] {
  const keys = branchesOf(schema).flatMap(({ properties = {}, required = [] }) =>
    Object.entries(properties as Record<string, Schema>).flatMap(([name, child]) => {
      const path = prefix + name;
      const own = {
        path: required.includes(name) ? `**\`${path}\`**` : `\`${path}\``,
        meaning: meaningOf(child),
      };
      const below = ["realms", "apps"].includes(path) ? [] : keysOf(child, `${path}.`);
      const named =
        typeof child.additionalProperties === "object" && path !== "apps"
          ? keysOf(child.additionalProperties, `${path}.NAME.`)
          : [];
      // A section that only groups other keys needs no row.
      return own.meaning === "" && below.length + named.length > 0
        ? [...below, ...named]
        : [own, ...below, ...named];
    }),
  );
  // A key that takes one item or a list has them in both branches.
  return keys.filter((key, index) => !isIn(keys.slice(0, index), key));
}

function isIn(keys: readonly Key[], key: Key): boolean {
  return keys.some(({ path, meaning }) => path === key.path && meaning === key.meaning);
}

/** The keys under each heading. What several places share is listed once. */
export function referenceSections(): Map<string, Key[]> {
  const root = jsonSchemas()["gateway.schema.json"] ?? {};
  const { apps, realms } = root.properties as Record<string, Schema>;
  const top = keysOf(root);
  const types = branchesOf(realms ?? {}).filter(({ properties }) => properties !== undefined);
  const byType = types.map(
    (type) => [(type.properties?.type as Schema | undefined)?.const, keysOf(type)] as const,
  );
  const common = byType[0]?.[1].filter((key) => byType.every(([, keys]) => isIn(keys, key))) ?? [];
  return new Map([
    ["Top level", top],
    ["Each app", keysOf(apps?.additionalProperties as Schema).filter((key) => !isIn(top, key))],
    ["Each realm", common],
    ...byType.map(([type, keys]): [string, Key[]] => [
      `A realm of type ${type}`,
      keys.filter((key) => !isIn(common, key)),
    ]),
  ]);
}

export function referencePage(): string {
  const sections = [...referenceSections()].map(([heading, keys]) => {
    const rows = keys.map(({ path, meaning }) => `| ${path} | ${meaning} |`);
    return `\n## ${heading}\n\n| Key | Meaning |\n|---|---|\n${rows.join("\n")}\n`;
  });
  return INTRODUCTION + sections.join("");
}
