import { posix } from "node:path";
import { LineCounter, parseAllDocuments } from "yaml";
import { InputError } from "../../../base/errors.ts";
import { Placeholders, type Property, relaxedKey } from "../placeholders.ts";
import type { Report } from "../report.ts";
import type { Source, Sources } from "../sources.ts";

export const PROPERTY_FILE = /\.(?:properties|ya?ml)$/;

const BOOT_FILE = /(?:^|\/)(?:application|bootstrap)(?:-([\w.-]+))?\.(?:properties|ya?ml)$/;
const ESCAPED: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", f: "\f" };
const MAX_DEPTH = 32;

/** A property file, or one document of a YAML file. */
interface Sheet {
  readonly file: string;
  readonly profile: string | undefined;
  readonly values: ReadonlyMap<string, string>;
  /** How many `spring.config.import`s lead to it. Each file overrides the one that imports it. */
  readonly depth: number;
}

/** The properties as Spring would have them under the active profiles. */
export function readProperties(
  files: readonly Source[],
  given: ReadonlyMap<string, string>,
  isOwn: (file: string) => boolean,
  report: Report,
): Placeholders {
  const { sheets, incomplete } = withImports(files, report.sources);
  const common = new Placeholders(
    given,
    merge(
      sheets.filter(({ profile }) => profile === undefined),
      [],
      isOwn,
    ),
  );
  const keys = ["spring.profiles.include", "spring.profiles.active"];
  const active = keys.flatMap((key) => common.get(key)?.split(",") ?? []).map((name) => name.trim());
  const unseen = incomplete.filter(({ profile }) => profile === undefined || active.includes(profile));
  for (const { file } of unseen) {
    report.note(
      undefined,
      `${file} imports properties that are not in the source, so no default in a placeholder is trusted. If they change a path, give it with --set`,
    );
  }
  const placeholders = new Placeholders(given, merge(sheets, active, isOwn), unseen.length === 0);
  for (const key of keys) {
    placeholders.given(key);
  }
  return placeholders;
}

/** The files that Spring reads by itself, and those that they import. `incomplete` import one that is not here. */
function withImports(files: readonly Source[], sources: Sources): Record<"sheets" | "incomplete", Sheet[]> {
  const read = (source: Source) =>
    sources.reading(source, () => sheetsOf(source, BOOT_FILE.exec(source.file)?.[1]));
  const sheets = files.filter(({ file }) => BOOT_FILE.test(file)).flatMap(read);
  const taken = new Set<string>();
  const incomplete: Sheet[] = [];
  for (const sheet of sheets) {
    for (const location of importsOf(sheet)) {
      const { name, ext } = posix.parse(location);
      const found = files.filter(({ file }) => `/${file}`.endsWith(`/${location}`));
      const variants = files.filter(({ file }) =>
        found.some((each) => file.startsWith(`${each.file.slice(0, -ext.length)}-`) && file.endsWith(ext)),
      );
      if (found.length === 0) {
        incomplete.push(sheet);
      }
      for (const source of [...found, ...variants].filter(({ file }) => !taken.has(file))) {
        const variant = posix.basename(source.file, ext).slice(name.length + 1) || undefined;
        taken.add(source.file);
        sheets.push(
          ...sources
            .reading(source, () => sheetsOf(source, variant ?? sheet.profile))
            .map((each) => ({ ...each, depth: sheet.depth + 1 })),
        );
      }
    }
  }
  const others = files.filter(
    ({ file }) => file.endsWith(".properties") && !BOOT_FILE.test(file) && !taken.has(file),
  );
  return { sheets: [...sheets, ...others.flatMap(read)], incomplete };
}

function importsOf({ values }: Sheet): string[] {
  return [...values]
    .flatMap(([key, value]) => (/^spring\.config\.import(?:\[\d+\])?$/.test(key) ? value.split(",") : []))
    .map((location) => location.trim().replace(/^(?:optional:)?(?:classpath\*?:\/?|file:)?(?:\.\/)?/, ""))
    .filter(Boolean);
}

function merge(
  sheets: readonly Sheet[],
  active: readonly string[],
  isOwn: (file: string) => boolean,
): Map<string, Property> {
  const isInForce = ({ profile }: Sheet) => profile === undefined || active.includes(profile);
  const weightOf = ({ file, profile = "", depth }: Sheet) =>
    1000 * (active.indexOf(profile) + 1) + 4 * depth + 2 * Number(BOOT_FILE.test(file)) + Number(isOwn(file));
  const properties = new Map<string, Property>();
  for (const key of new Set(sheets.flatMap(({ values }) => [...values.keys()]))) {
    const holders = sheets.filter(({ values }) => values.has(key));
    const inForce = holders.filter(isInForce).sort((one, other) => weightOf(other) - weightOf(one));
    const [first] = inForce;
    const value = first?.values.get(key);
    const differs = (sheet: Sheet) => sheet.values.get(key) !== value;
    const isTied = inForce.some((sheet) => differs(sheet) && weightOf(sheet) === weightOf(first ?? sheet));
    properties.set(key, {
      value: isTied ? undefined : value,
      file: first?.file ?? "",
      rivalProfile: holders.find((sheet) => !isInForce(sheet) && differs(sheet))?.profile,
    });
  }
  return properties;
}

function sheetsOf({ file, text: written }: Source, profile: string | undefined): Sheet[] {
  // Maven fills in `@name@` when it builds.
  const text = written.replace(/(?<=[=:][ \t]*)@([\w.-]+)@/g, "$${$1}");
  const documents = file.endsWith(".properties")
    ? text.split(/^[#!]---$/m).map(propertyPairs)
    : yamlPairs(text);
  return documents.map((pairs) => {
    const values = new Map(pairs.map(([key, value]) => [relaxedKey(key), value]));
    const declared = values.get("spring.config.activate.onprofile") ?? values.get("spring.profiles");
    return { file, profile: declared ?? profile, values, depth: 0 };
  });
}

function propertyPairs(text: string): [string, string][] {
  const pairs: [string, string][] = [];
  let continued = "";
  for (const line of text.split("\n").map((each) => each.replace(/^[ \t\f]+/, ""))) {
    if (continued === "" && /^[#!]|^$/.test(line)) {
      continue;
    }
    const continues = line.replaceAll("\\\\", "").endsWith("\\");
    continued += continues ? line.slice(0, -1) : line;
    if (!continues) {
      const end = `${continued.replace(/\\./g, "__")} `.search(/[\s=:]/);
      const value = continued.slice(end).replace(/^\s*[=:]?\s*/, "");
      pairs.push([withoutEscapes(continued.slice(0, end)), withoutEscapes(value).trimEnd()]);
      continued = "";
    }
  }
  return pairs;
}

function withoutEscapes(text: string): string {
  return text.replace(/\\(?:u([\da-fA-F]{4})|(.))/g, (_, hex: string | undefined, other: string) =>
    hex === undefined ? (ESCAPED[other] ?? other) : String.fromCharCode(Number.parseInt(hex, 16)),
  );
}

function yamlPairs(text: string): [string, string][][] {
  const lineCounter = new LineCounter();
  const options = {
    schema: "failsafe",
    uniqueKeys: false,
    merge: true,
    logLevel: "silent",
    lineCounter,
  } as const;
  return parseAllDocuments(text, options).map((document) => {
    const [fault] = document.errors;
    // The parser's own message would quote the line, which may hold a password.
    if (fault !== undefined) {
      throw new InputError(`line ${lineCounter.linePos(fault.pos[0]).line} is not valid YAML`);
    }
    try {
      return flatten(document.toJS(), []);
    } catch {
      throw new InputError("its aliases cannot be resolved");
    }
  });
}

function flatten(value: unknown, path: readonly string[]): [string, string][] {
  if (Array.isArray(value) || value === null || typeof value !== "object" || path.length > MAX_DEPTH) {
    return [
      [
        path.join("."),
        [value]
          .flat()
          .filter((item) => typeof item === "string")
          .join(","),
      ],
    ];
  }
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, [...path, key]));
}
