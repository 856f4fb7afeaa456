import { hash } from "node:crypto";
import { truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { withRealms } from "../../src/cli/realms.ts";
import { loadConfig } from "../../src/config/load.ts";
import { runCases } from "../../src/tools/explain/cases.ts";
import { YamlFile } from "../../src/yaml/yaml-file.ts";
import { otemon } from "../support/command.ts";
import { problemsOf } from "../support/config.ts";
import { guard, USERS, writeConfig } from "../support/gateway.ts";

const GATEWAY = `realms:
  - type: file
    path: users.yaml
roles:
  编辑: ["doc:read"]
session:
  idle: 30m
apps:
  app:
    upstream: http://127.0.0.1:9000
    chains:
      /café/**: authc, roles[编辑]
      /**: named[007, no]
`;
const USERS_FILE = `users:
  Zoë:
    password: ${USERS.alice.password}
    roles: [编辑]
  007:
    password: ${USERS.alice.password}
  no:
    password: ${USERS.alice.password}
`;
const CASES = `- request: GET /café/menu
  user: Zoë
  expect: allow
- { request: GET /café/menu, user: 007, expect: deny }
- { request: GET /x, user: 007, expect: allow }
- { request: GET /x, user: no, expect: allow }
`;

const utf16 = (text) => Buffer.from(text, "utf16le");
const WAYS = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16 LE and CRLF": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16 BE": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 and no mark": utf16,
  "CR alone": (text) => text.replaceAll("\n", "\r"),
  "trailing spaces and tabs": (text) => text.replaceAll("\n", " \t \n"),
  "no final line break": (text) => text.trimEnd(),
  "document markers": (text) => `%YAML 1.1\n---\n${text}...\n`,
};

function problemsAfter(from, to) {
  return problemsOf(writeConfig(GATEWAY.replace(from, () => to)));
}

describe("files as people save them", () => {
  it.each(Object.keys(WAYS))("read the same with %s", async (way) => {
    const texts = { "gateway.yaml": GATEWAY, "users.yaml": USERS_FILE, "cases.yaml": CASES };
    const file = writeConfig("", {
      files: Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, WAYS[way](text)])),
    });
    const config = await loadConfig(file);
    const { results } = await withRealms(config, (directory) =>
      runCases({ config, directory }, join(dirname(file), "cases.yaml")),
    );
    expect(results.map(({ passed }) => passed)).toEqual([true, true, true, true]);
  });

  it.each([
    "authc,roles[a,b]",
    "  authc ,  roles [ a , b ]  ",
    '[authc, "roles[a,b]"]',
    "\n        - authc\n        - roles[a, b]",
    ">\n        authc,\n        roles[a,b]",
  ])("take the chain %j", async (chain) => {
    const { apps } = await loadConfig(writeConfig(GATEWAY.replace("authc, roles[编辑]", chain)));
    expect(apps[0].rules.all[0].chain).toMatchObject([
      { name: "authc" },
      { name: "roles", parameters: ["a", "b"] },
    ]);
  });

  it.each(["0123", "1e5"])("keep the salt %s as text", async (salt) => {
    const realms = [{ type: "file", path: "users.yaml", credentials: { algorithm: "SHA-256" } }];
    const users = `users:\n  007: { password: ${hash("sha256", `${salt}pw`)}, salt: ${salt} }\n`;
    const gateway = await guard({ "/**": "authc" }, { settings: { realms }, files: { "users.yaml": users } });
    expect(await gateway.login("007", { password: "pw" })).toContain("otemon_session");
  });

  it("keep every value as the text that was written", () => {
    const values = ["0123", "1e5", "0x1F", "no", "true", "null", "~", "1.10", "12:30", "2026-01-02"];
    expect(new YamlFile("values.yaml", {}, `[${values.join(", ")}]`).valueAt([])).toEqual(values);
  });

  it.each([
    ["  idle", "\tidle", 7, "tabs"],
    ["      /**", "\t\t\t/**", 13, "tabs"],
    ["      /**", "\u00a0\u00a0\u00a0\u00a0\u00a0\u00a0/**", 13, "no-break"],
    ['"doc:read"', "“doc:read”", 5, "curly quote"],
    ["roles[编辑]", "roles[“编辑”]", 12, "curly quote"],
    ["authc, ", "authc，", 12, "full-width comma"],
    ['"doc:read"', "doc:read，doc:write", 5, "full-width comma"],
    ["idle: ", "idle：", 7, "full-width colon"],
    ['"doc:read"', "*", 5, "bare `*`"],
    ['"doc:read"', "*:read", 5, "`*` as an alias"],
    ["30m", "30", 7, "no unit"],
    ["users.yaml", "users.yaml\u00a0", 3, "no-break"],
    ["users.yaml", "!secret", 3, "`!` as a tag"],
    ["users.yaml", "!!binary dXNlcnM=", 3, "`!` as a tag"],
    ["users.yaml", '"C:\\Users\\users.yaml"', 3, "backslash"],
    ["authc, roles[编辑]", "[authc, roles[编辑]]", 12, "double quotes"],
    ["/café/**: authc, roles[编辑]", "/café/**:anon", 12, "space after the colon"],
    ["/**: named[007, no]", "/café/**: anon", 13, "repeated"],
    ["realms:", "pattern: {username}{password}\nrealms:", 1, "double quotes"],
    ["realms:", "```yaml\nrealms:", 1, "Markdown"],
    ["session:", "<<<<<<< HEAD\nsession:", 6, "merge conflict"],
  ])("are refused, by line and cause, with %j as %j", async (from, to, line, cause) => {
    const problems = await problemsAfter(from, to);
    expect(problems.filter((problem) => problem.startsWith(`gateway.yaml:${line}:`)).join("\n")).toContain(
      cause,
    );
  });

  it("are refused in a legacy code page, at the first line that shows it", async () => {
    const file = writeConfig(GATEWAY, { files: { "users.yaml": Buffer.from(USERS_FILE, "latin1") } });
    expect(await problemsOf(file)).toEqual([expect.stringMatching(/^users.yaml:2:5: .*legacy code page/)]);
  });
});

describe("a runaway file", () => {
  it("is refused over 64 MiB", async () => {
    const file = writeConfig("");
    truncateSync(file, 64 * 1024 * 1024 + 1);
    expect(await problemsOf(file)).toEqual([expect.stringContaining("larger than 64 MiB")]);
  });

  it.each(["[", "{a: ", "- ", "? "])("is refused when nested with %j", async (opening) => {
    expect(await problemsOf(writeConfig(opening.repeat(500_000)))).toEqual([
      expect.stringContaining("levels deep"),
    ]);
  });

  it("is refused when aliases multiply", () => {
    const levels = Array.from(
      { length: 20 },
      (_, level) => `- &l${level + 1} [${Array(9).fill(`*l${level}`)}]`,
    );
    const longText = [`- &text ${"x".repeat(200_000)}`, ...Array(1000).fill("- *text")];
    for (const lines of [["- &l0 x", ...levels], longText]) {
      const source = new YamlFile("aliases.yaml", {}, lines.join("\n"));
      expect(() => source.finish(true)).toThrow(/^[^\n]*aliases expand to too many values here$/);
    }
  });

  it("is refused before it exhausts the memory", async () => {
    const file = writeConfig("- a\n".repeat(1_000_000));
    const { code, stderr } = await otemon(["check", "-c", file], {
      env: { NODE_OPTIONS: "--max-old-space-size=128" },
    });
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: expect.stringContaining("too many values for this much memory"),
    });
  });
});
