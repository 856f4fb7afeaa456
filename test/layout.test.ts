import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { folderWith } from "./support/cleanup.ts";
import { ROOT, run } from "./support/command.ts";

const foldersIn = (name) =>
  readdirSync(ROOT + name, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? [entry.name] : [],
  );

/** The rows of the table in the manual, top first. */
const ROWS = [...readFileSync(`${ROOT}docs/architecture.md`, "utf8").matchAll(/^\| (`\w+\/`[^|]*)\|/gm)].map(
  ([, cell]) => [...cell.matchAll(/`(\w+)\/`/g)].map(([, name]) => name),
);

/** The files that the project's linter objects to, by this rule, in a tree of these files. */
async function flaggedBy(rule, files) {
  const folder = folderWith({ ...files, ".gitignore": "dist/\n" });
  cpSync(`${ROOT}biome.json`, join(folder, "biome.json"));
  writeFileSync(join(folder, "package.json"), "{}");
  const args = ["lint", "--reporter=github", "--max-diagnostics=none", "src"];
  const { stdout } = await run(`${ROOT}node_modules/.bin/biome`, args, { cwd: folder });
  return [...stdout.matchAll(new RegExp(`${rule},file=[^,]*?(src/[^,]+)`, "g"))]
    .map(([, file]) => file)
    .sort();
}

describe("the layout", () => {
  it("is the one in the manual, and the tests mirror it", () => {
    expect(foldersIn("src").sort()).toEqual(ROWS.flat().sort());
    expect(foldersIn("test").filter((name) => !ROWS.flat().includes(name))).toEqual(["fixtures", "support"]);
  });

  it("is kept by the linter, which refuses every import that does not point down", async () => {
    const rowOf = (name) => ROWS.findIndex((row) => row.includes(name));
    const names = [...ROWS.flat(), "unlisted"];
    const pairs = names.flatMap((from) => ROWS.flat().flatMap((to) => (from === to ? [] : [{ from, to }])));
    const fileOf = ({ from, to }) => `src/${from}/uses-${to}.ts`;
    const files = pairs.map((pair) => [fileOf(pair), `export type { A } from "../${pair.to}/a.ts";\n`]);
    const upward = pairs.filter(({ from, to }) => from === "unlisted" || rowOf(to) <= rowOf(from));
    expect(await flaggedBy("noRestrictedImports", Object.fromEntries(files))).toEqual(
      upward.map(fileOf).sort(),
    );
  });

  it("has no circle that the linter would let pass, even of types", async () => {
    const files = {
      "src/web/a.ts": 'import type { B } from "./b.ts";\n\nexport type A = B[];\n',
      "src/web/b.ts": 'import type { A } from "./a.ts";\n\nexport type B = { a: A };\n',
    };
    expect(await flaggedBy("noImportCycles", files)).toEqual(Object.keys(files));
  });
});
