import { createServer } from "node:net";
import { dirname } from "node:path";
import { describe, expect, it } from "vitest";
import { folderWith } from "../../support/cleanup.ts";
import { otemon, ROOT } from "../../support/command.ts";
import { writeChains } from "../../support/config.ts";
import { startRedis } from "../../support/redis.ts";
import { describeWith } from "../../support/services.ts";
import { serve, startEchoApp } from "../../support/upstream.ts";

const CHAINS = { "/admin/**": "authc, roles[admin]", "/spare": "anon", "/**": "user" };

function inFolderOf(file, ...args) {
  return otemon(args, { cwd: dirname(file) });
}

function runCases(cases, options = {}, ...args) {
  return inFolderOf(
    writeChains(CHAINS, { ...options, files: { "cases.yaml": cases } }),
    "test",
    "cases.yaml",
    ...args,
  );
}

describe("otemon explain", () => {
  it("prints the rule's line and what is missing, and exits 0 whatever the decision", async () => {
    const { code, stdout } = await inFolderOf(
      writeChains(CHAINS),
      "explain",
      "GET",
      "/admin",
      "--user",
      "bob",
    );
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /\/admin\/\*\* {2}gateway.yaml:\d+\n +authc +pass\n +roles\[admin\] +deny: needs role admin; has editor/,
    );
  });

  it("prints JSON", async () => {
    const args = ["--roles", "a, b", "--permission", "x:y,z", "-H", "X-HTTP-Method: PUT", "--json"];
    const { stdout } = await inFolderOf(writeChains(CHAINS), "explain", "GET", "/x", ...args);
    expect(JSON.parse(stdout)).toMatchObject({
      decision: "allow",
      subject: { roles: ["a", "b"], permissions: ["x:y,z"] },
      readings: [{ method: "GET" }, { method: "PUT" }],
    });
  });

  it("never prints a character that a terminal would obey", async () => {
    for (const format of [[], ["--json"]]) {
      const args = ["explain", "GET", "/%C2%9B%E2%80%AE", "--roles", "a\u001b[2J", ...format];
      const { stdout } = await inFolderOf(writeChains(CHAINS), ...args);
      expect(stdout).toContain("/\\u009b\\u202e");
      expect(stdout).toContain("a\\u001b[2J");
    }
  });
});

describe("otemon test", () => {
  it("passes the repository's own cases, which reach every rule", async () => {
    const { code, stdout } = await otemon(["test", "gateway.test.yaml"], { cwd: ROOT });
    expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining("every rule was reached") });
  });

  it("explains a failure, and names the rules that no case reached", async () => {
    const { code, stdout } = await runCases(`- { request: GET /x, expect: login }
- { name: editors, request: GET /admin, roles: [editor], expect: allow }
`);
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^cases.yaml:2:3: editors: expected allow, got deny\n.*needs role admin; has editor/s,
    );
    expect(stdout).toMatch(
      /1 of 2 cases passed; no case reached 1 rule:\n {2}gateway.yaml:\d+ {2}app {2}\/spare\n$/,
    );
  });

  it("does not take a refusal for granted in mode: report", async () => {
    const cases = "- { request: GET /admin, user: bob, expect: deny }";
    expect((await runCases(cases, { app: { mode: "report" } })).code).toBe(1);
    expect((await runCases(cases, { app: { mode: "report" } }, "--enforce")).code).toBe(0);
  });

  it("reports every case that cannot be run", async () => {
    const { code, stderr } = await runCases(`- { request: GET /x, usr: bob, expect: login }
- { request: GET /x, user: bobby, expect: login }
- { request: /x, expect: alow }
- { request: GET /x\u00a0y, expect: login }
`);
    expect(code).toBe(1);
    expect(stderr.trim().split("\n")).toEqual([
      "cases.yaml:1:22: unknown key `usr`; did you mean `user`?",
      expect.stringContaining("cases.yaml:2:3: there is no account `bobby`"),
      expect.stringContaining("cases.yaml:3:14: write a method and a path"),
      expect.stringContaining("did you mean `allow`?"),
      expect.stringContaining("cases.yaml:4:14: this holds a no-break"),
    ]);
  });

  it("fails on a file with no cases", async () => {
    expect(await runCases("[]")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("must not be empty"),
    });
  });
});

describe("otemon matrix", () => {
  it("lines up its columns, also after wide characters", async () => {
    const { stdout } = await inFolderOf(
      writeChains({ "/文档": "anon", "/abcd": "user" }),
      "matrix",
      "--roles",
      "admin",
    );
    expect(stdout.replace(/^\d+/gm, "##")).toBe(`app
line  rule   anonymous  signed in  admin
##    /文档  allow      allow      allow
##    /abcd  login      allow      allow
`);
  });

  it("keeps patterns and names as text in Markdown", async () => {
    const { stdout } = await inFolderOf(
      writeChains({ "/a|b/**": "anon" }),
      "matrix",
      "--markdown",
      "--roles",
      "<b>",
    );
    expect(stdout).toContain(
      "| line | rule | anonymous | signed in | \\<b\\> |\n| --- | --- | --- | --- | --- |\n",
    );
    expect(stdout).toContain("| /a\\|b/\\*\\* | allow | allow | allow |");
  });
});

describe("otemon check", () => {
  it("prints warnings, and fails on them only with --strict", async () => {
    const file = writeChains({ "/**": "anon", "/admin": "authc" });
    const lenient = await inFolderOf(file, "check");
    expect(lenient.code).toBe(0);
    expect(lenient.stdout).toMatch(
      /^gateway.yaml:\d+:7: warning: `\/admin` is never reached.*\[unreachable-rule\]\n.*1 warning\n$/,
    );
    expect((await inFolderOf(file, "check", "--strict")).code).toBe(1);
  });

  it("passes the repository's file and a fresh one with --strict", async () => {
    const cwd = folderWith();
    await otemon(["init", "--upstream", "http://127.0.0.1:9000"], { cwd });
    expect(await otemon(["check", "--strict"], { cwd })).toMatchObject({ code: 0, stderr: "" });
    expect(await otemon(["check", "--strict"], { cwd: ROOT })).toMatchObject({ code: 0, stderr: "" });
  });

  it("tries the store, realms and upstreams with --connect, and sends no request", async () => {
    const app = await startEchoApp();
    const file = writeChains(CHAINS, { app: { upstream: app.url } });
    const up = await inFolderOf(file, "check", "--connect");
    expect(up).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/ok +store\nok +realm file\nok +app app at/),
    });
    expect(app.seen).toEqual([]);
  });

  it("fails with --connect on an upstream and a database that hang up", async () => {
    const { port } = await serve(createServer((socket) => socket.destroy()));
    const account = "select username, password from users where username = :username";
    const realms = [{ type: "sql", url: `postgres://otemon:hunter2@127.0.0.1:${port}/app`, account }];
    const file = writeChains(CHAINS, {
      app: { upstream: `https://127.0.0.1:${port}` },
      settings: { realms },
    });
    expect(await inFolderOf(file, "check", "--connect")).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^(?!.*hunter2).*failed +realm sql: .*failed +app app at https:/s),
    });
  });
});

describeWith(["redis-server"], "otemon check --connect on Redis", () => {
  it("tells of a wrong password without printing it", async () => {
    const { port } = await startRedis({ args: ["--requirepass", "right"] });
    const check = (password) =>
      inFolderOf(
        writeChains(CHAINS, {
          settings: { store: `redis://:${password}@127.0.0.1:${port}` },
          app: { upstream: `http://127.0.0.1:${port}` },
        }),
        "check",
        "--connect",
      );
    const { code, stdout, stderr } = await check("hunter2");
    expect({ code, stdout }).toEqual({
      code: 1,
      stdout: expect.stringMatching(/failed +store: .*WRONGPASS/),
    });
    expect(stdout + stderr).not.toContain("hunter2");
    expect((await check("right")).code).toBe(0);
  });
});
