import { describe, expect, it } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { NO_UPSTREAM, problemsOf, writeChains } from "../support/config.ts";
import { USERS, writeConfig } from "../support/gateway.ts";

describe("a faulty configuration", () => {
  it("has every error told at once, with its place and a suggestion", async () => {
    const gateway = `lisen: 8080
session: { idle: 30 }
realms:
  - { type: file, path: users.yaml }
apps:
  wiki:
    upstream: \${WIKI}
    mode: reprot
    realms: [fiel]
    chains:
      /a/**: authc, role[admin]
      b/**: anon
      PSOT /c: roles[]
`;
    const users = `users:\n  alice:\n    password: ${USERS.alice.password}\n    role: [admin]\n`;
    expect(await problemsOf(writeConfig(gateway, { files: { "users.yaml": users } }))).toEqual(
      [
        /^gateway.yaml:1:1: unknown key `lisen`; did you mean `listen`\?$/,
        /^gateway.yaml:2:18: the duration `30` has no unit/,
        /^gateway.yaml:7:15: the environment variable WIKI is not set/,
        /^gateway.yaml:8:11: .* did you mean `report`\?$/,
        /^gateway.yaml:9:14: unknown realm `fiel`; did you mean `file`\?$/,
        /^gateway.yaml:11:21: unknown filter `role`; did you mean `roles`\?$/,
        /^gateway.yaml:12:7: .* did you mean `\/b\/\*\*`\?$/,
        /^gateway.yaml:13:7: unknown method `PSOT`/,
        /^gateway.yaml:13:16: `roles\[\]`: the brackets are empty$/,
        /^users.yaml:4:5: unknown key `role`; did you mean `roles`\?$/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  it("stays text on a terminal", async () => {
    const problems = await problemsOf(writeChains({ "/**": "anon" }, { settings: { "\u001b[2J": "x" } }));
    expect(problems).toEqual([expect.stringContaining("unknown key `\\u001b[2J`")]);
  });
});

describe("references", () => {
  async function expanded(written, environment, files = {}) {
    const { source } = await loadConfig(
      writeChains({ "/**": "anon" }, { settings: { dataDir: written }, files }),
      environment,
    );
    return source.valueAt(["dataDir"]);
  }

  it.each([
    ["${A}-${B}", { A: "1", B: "2" }, "1-2"],
    ["${A:-x:y}", {}, "x:y"],
    ["${A:-x}", { A: "" }, "x"],
    ["$${A}", { A: "1" }, "${A}"],
    ["${A}", { A: "${B} $& \napps: {}", B: "2" }, "${B} $& \napps: {}"],
  ])("fill in %s from %j", async (written, environment, value) => {
    expect(await expanded(written, environment)).toBe(value);
  });

  it("read a secret file beside the configuration, without its mark and final line break", async () => {
    expect(await expanded("${file:keys/one}", {}, { "keys/one": "\ufeff s3cret\r\n" })).toBe(" s3cret");
  });

  it.each([
    ["${file:missing}", "no such file"],
    ["${constructor}", "is not set"],
    ["${A", "not closed"],
    ["${A:default}", "write `${NAME}`"],
  ])("refuse %s", async (written, words) => {
    await expect(expanded(written, {})).rejects.toThrow(words);
  });
});

describe("a secret", () => {
  const SECRET = "Sw0rdfish";

  it.each([
    ["a choice", { log: { level: "${S}" } }, SECRET],
    ["an address", { trustedProxies: ["${S}"] }, SECRET],
    ["a duration", { session: { idle: "${S}" } }, "4711"],
    ["a realm's type", { realms: [{ type: "${S}" }] }, SECRET],
    ["a file's name", { realms: [{ type: "file", path: "${file:secret}" }] }, SECRET],
    ["part of a chain", { apps: { app: { upstream: NO_UPSTREAM, chains: { "/": "anon, ${S}" } } } }, SECRET],
  ])("from a reference is not repeated when it is wrong as %s", async (_title, settings, secret) => {
    const file = writeChains({ "/**": "anon" }, { settings, files: { secret } });
    const told = (await problemsOf(file, { S: secret })).join("\n");
    expect(told).toContain("${");
    expect(told).not.toContain(secret);
  });

  it.each([
    `store: rediz://:${SECRET}@host`,
    `store: "redis://:${SECRET}@host`,
    `store: "\\${SECRET}"`,
    `store: @${SECRET}`,
    `store: !${SECRET}`,
    `store: *${SECRET}`,
    `store: |${SECRET}`,
    `store: "a" ${SECRET}`,
    `%${SECRET}\n---`,
  ])("in the line %j is not repeated", async (line) => {
    const problems = await problemsOf(
      writeConfig(`${line}\napps: { app: { upstream: "${NO_UPSTREAM}", chains: {} } }\n`),
    );
    expect(problems).not.toEqual([]);
    expect(problems.join("\n")).not.toMatch(/w0rd/);
  });

  it.each([
    `alice: { password: ${SECRET} }`,
    `alice: ${SECRET}`,
    `alice: { password: $argon2id$v=19$m=8,t=1,p=1$${SECRET}$${SECRET} }`,
  ])("in the user %j is not repeated", async (line) => {
    const problems = await problemsOf(
      writeChains({ "/**": "authc" }, { files: { "users.yaml": `users:\n  ${line}\n` } }),
    );
    expect(problems[0]).toMatch(/^users.yaml:2:/);
    expect(problems.join("\n")).not.toContain(SECRET);
  });
});
