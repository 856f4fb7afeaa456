import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith } from "./support/cleanup.ts";
import { ROOT, run } from "./support/command.ts";

const LEAKS = {
  timer: "setInterval(() => {}, 1000)",
  server: 'require("node:net").createServer().listen(0, "127.0.0.1")',
  setting: 'process.env.LEFT_BEHIND = "1"',
};

/** Runs these statements, a test file each, under the project's configuration. Gives each file's process, by name. */
async function processesOf(statements, workers) {
  const files = Object.entries(statements).map(([name, statement]) => [
    `test/${name}.test.ts`,
    `import { appendFileSync } from "node:fs";
    import { expect, it } from "vitest";
    import { state } from "./state.ts";
    it("finds its modules unused", () => {
      expect(state.uses++).toBe(0);
      appendFileSync("order", "${name} " + process.pid + "\\n");
      ${statement};
    });`,
  ]);
  const cwd = folderWith({
    ...Object.fromEntries(files),
    "test/state.ts": "export const state = { uses: 0 };",
  });
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
  symlinkSync(join(ROOT, "test/support"), join(cwd, "test/support"));
  const args = [
    "run",
    "--config",
    `${ROOT}vitest.config.ts`,
    "--root",
    cwd,
    "--no-cache",
    `--maxWorkers=${workers}`,
  ];
  const { code, stdout, stderr } = await run(`${ROOT}node_modules/.bin/vitest`, args, { cwd });
  expect(code, stdout + stderr).toBe(0);
  const lines = readFileSync(join(cwd, "order"), "utf8").trim().split("\n");
  return lines.map((line) => line.split(" "));
}

it("gives a process more files, with fresh modules, until one leaves something behind", async () => {
  const order = await processesOf({ ...LEAKS, a: "", b: "", c: "", d: "", e: "" }, 2);
  const lastIn = new Map(order.map(([name, process]) => [process, name]));
  expect([...lastIn.values()]).toEqual(expect.arrayContaining(Object.keys(LEAKS)));
  expect(lastIn.size).toBeLessThan(order.length);
}, 120_000);

it("keeps files apart with a single worker too", async () => {
  const [[, first], [, second]] = await processesOf({ setting: LEAKS.setting, a: "" }, 1);
  expect(first).not.toBe(second);
}, 120_000);
