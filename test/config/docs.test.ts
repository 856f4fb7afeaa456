import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { referencePage, referenceSections } from "../../scripts/reference.ts";
import { loadConfig } from "../../src/config/load.ts";
import { FILTERS } from "../../src/policy/filters/table.ts";
import { usersFileSchema } from "../../src/realms/users-file.ts";
import { runCases } from "../../src/tools/explain/cases.ts";
import { YamlFile } from "../../src/yaml/yaml-file.ts";
import { folderWith } from "../support/cleanup.ts";
import { ROOT } from "../support/command.ts";
import { toYaml, writeConfig } from "../support/gateway.ts";

const PAGES = ["README.md", ...readdirSync(`${ROOT}docs`).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith(".md"),
);

function read(page) {
  return readFileSync(ROOT + page, "utf8");
}

const EXAMPLES = PAGES.flatMap((page) =>
  [...read(page).matchAll(/^```yaml\n(.*?)^```/gms)].map(({ 1: text, index }) => [
    `${page}:${read(page).slice(0, index).split("\n").length}`,
    text,
  ]),
);

/** An example may show one section alone, and name files and variables that only its reader has. */
async function problemsInConfig(text, keys) {
  const rest = {
    realms: [{ type: "file", path: "users.yaml" }],
    apps: { app: { upstream: "http://127.0.0.1:9000", chains: { "/**": "anon" } } },
  };
  const missing = Object.entries(rest).filter(([key]) => !keys.includes(key));
  const whole =
    text.replace(/\$\{file:[^}]+\}/g, "s".repeat(43)) +
    (missing.length > 0 ? toYaml(Object.fromEntries(missing)) : "");
  const valueFor = (name) =>
    /DATABASE|SQL/.test(name) ? "mysql://db/app" : /SMTP_URL/.test(name) ? "smtps://mail" : "s".repeat(40);
  const env = Object.fromEntries(
    [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, valueFor(name)]),
  );
  const problems = await loadConfig(writeConfig(whole), env).then(
    () => [],
    (error) => error.problems,
  );
  return problems.map(({ message }) => message).filter((message) => !/no such file/.test(message));
}

describe("the docs", () => {
  it.each(EXAMPLES)("hold a true example at %s", async (_place, text) => {
    const value = parse(text);
    const file = join(folderWith({ "example.yaml": text }), "example.yaml");
    if (Array.isArray(value)) {
      const cases = text
        .replace(/user: (\w+)/g, "user: $1, roles: []")
        .replace(/^( +)user: (\w+), roles: \[\]$/gm, "$1user: $2\n$1roles: []");
      const config = await loadConfig(`${ROOT}gateway.yaml`, {});
      const { results } = await runCases({ config }, join(folderWith({ "cases.yaml": cases }), "cases.yaml"));
      expect(results).toHaveLength(value.length);
    } else if ("users" in value) {
      const source = new YamlFile(file);
      expect(source.finish(source.check(usersFileSchema))).toHaveProperty("users");
    } else {
      expect(await problemsInConfig(text, Object.keys(value))).toEqual([]);
    }
  });

  it("describe every key, as the schema has it now", () => {
    const undescribed = [...referenceSections().values()].flat().filter(({ meaning }) => meaning === "");
    expect(undescribed).toEqual([]);
    expect(read("docs/reference.md"), "run `npm run schema`").toBe(referencePage());
  });

  it("have a row for every filter", () => {
    const firstCells = read("docs/rules.md")
      .match(/^\| [^|]+/gm)
      .join();
    expect([...FILTERS.keys()].filter((name) => !new RegExp(`\`${name}[\`[]`).test(firstCells))).toEqual([]);
  });

  it.each(PAGES)("link from %s only to what exists", (page) => {
    const anchorsOf = (file) =>
      [...readFileSync(file, "utf8").matchAll(/^#+ (.+)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
    const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
      ([, path, anchor]) => {
        const file = path === "" ? ROOT + page : join(ROOT, dirname(page), path);
        return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
      },
    );
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});
