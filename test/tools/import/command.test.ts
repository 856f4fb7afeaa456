import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { folderWith } from "../../support/cleanup.ts";
import { basic } from "../../support/client.ts";
import { otemon } from "../../support/command.ts";
import { fixture, fixturePath, serveImported } from "./support.ts";

const LIBRARY = fixture("library.ini");

async function runImport(files, ...flags) {
  const cwd = folderWith(files);
  const result = await otemon(["import", "shiro.ini", "--out", "out", ...flags], { cwd });
  return { ...result, cwd, read: (name) => readFileSync(join(cwd, "out", name), "utf8") };
}

describe("otemon import", () => {
  it("writes files that pass the check, reports by line, and shows no secret", async () => {
    const { code, stdout, cwd, read } = await runImport({ "shiro.ini": LIBRARY });
    expect(code).toBe(0);
    expect(stdout).toMatch(/shiro.ini:17: the password of `deploy` is a placeholder/);
    expect(stdout).toMatch(/shiro.ini:30: .*`branch` is a custom filter/);
    expect(stdout).toMatch(/shiro.ini:31: `reports\/\*\*` has no leading slash/);
    expect(stdout + read("gateway.yaml") + read("users.yaml")).not.toMatch(
      /quiet-please|pass,word|key-of-the/,
    );
    expect(statSync(join(cwd, "out/users.yaml")).mode & 0o077).toBe(0);
    expect(await otemon(["check", "-c", "out/gateway.yaml"], { cwd })).toMatchObject({ code: 0 });
  });

  it("imports a folder, leads with the option that it needs, and writes cases that pass", async () => {
    const cwd = folderWith({});
    const first = await otemon(["import", fixturePath("depot"), "--out", "first"], { cwd });
    expect(first.stdout).toMatch(
      /To settle first:\n.*DepotSecurity.java:\d+: `audit` .*\n +--filter audit=CHAIN\n/,
    );

    await otemon(["import", fixturePath("depot"), "--out", ".", "--filter", "audit=anon"], { cwd });
    expect(await otemon(["test", "gateway.test.yaml"], { cwd })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("every rule was reached"),
    });
  });

  it("reads UTF-16 with a byte-order mark and CRLF alike", async () => {
    const saved = Buffer.from(`\ufeff${LIBRARY.replaceAll("\n", "\r\n")}`, "utf16le");
    const [plain, windows] = await Promise.all(
      [LIBRARY, saved].map((text) => runImport({ "shiro.ini": text })),
    );
    expect(windows.read("gateway.yaml")).toBe(plain.read("gateway.yaml"));
    expect(windows.read("users.yaml")).toContain("zoë:");
  });

  it("writes nothing if one of its files exists", async () => {
    const { code, stderr, cwd, read } = await runImport({ "shiro.ini": LIBRARY, "out/users.yaml": "mine" });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining("already exists") });
    expect(readdirSync(join(cwd, "out"))).toEqual(["users.yaml"]);
    expect(read("users.yaml")).toBe("mine");
  });

  it.each([
    [{}, [], 1, "no such file"],
    [{ "shiro.ini": "Dear diary" }, [], 1, "shiro.ini: no Shiro rules"],
    [{ "shiro.ini": LIBRARY }, ["--upstream", "localhost"], 1, "--upstream:"],
    [{ "shiro.ini": LIBRARY }, ["--shiro", "4"], 2, "1, 2, 3"],
    [{ "shiro.ini": LIBRARY }, ["--set", "console"], 1, "--set: write KEY=VALUE"],
    [{ "shiro.ini": LIBRARY }, ["--encoding", "klingon"], 1, "--encoding: `klingon` is unknown"],
  ])("refuses bad input (%#)", async (files, flags, code, message) => {
    expect(await runImport(files, ...flags)).toMatchObject({
      code,
      stderr: expect.stringContaining(message),
    });
  });
});

describe("an imported gateway", () => {
  it("signs the same people in, and keeps the same people out", async () => {
    // The echo app has no login form to fill in.
    const { request, status } = await serveImported(LIBRARY.replace(/^.*loginUrl.*$/m, ""));
    expect(await status("/assets/a.css")).toBe(200);
    expect((await request("/stock/1")).location).toBe("/_auth/login?next=%2Fstock%2F1");

    const signIn = (member, password) => request("/_auth/login", { form: { member, password } });
    const { cookie, location } = await signIn("marian", "quiet-please");
    expect(location).toBe("/shelf");
    expect(await status("/stock/1", { cookie })).toBe(200);
    expect(await status("/branch/1", { cookie })).not.toBe(200);
    expect(await status("/unlisted", { cookie })).not.toBe(200);
    expect((await request("/stock/1", { cookie: (await signIn("zoë", "pass,word")).cookie })).location).toBe(
      "/sorry",
    );
    expect((await signIn("deploy", "${DEPLOY_PASSWORD}")).status).toBe(401);

    const headers = { ...basic("zoë", "pass,word"), accept: "application/json" };
    expect(await status("/books/1", { headers })).toBe(200);
    expect(await status("/books/1", { headers, method: "DELETE" })).toBe(403);
    expect((await request("/signout", { cookie })).location).toBe("/goodbye");
  });

  it("keeps a path closed in any letter case, and under its context path", async () => {
    const text = "[urls]\n/Admin/** = authc";
    const { request, status, app } = await serveImported(text, { version: 1, contextPath: "/shop" });
    expect((await request("/shop/Admin/x")).location).toMatch(/^\/_auth\/login\?/);
    expect(await status("/shop/admin/x")).toBe(302);
    expect(await status("/Admin/x")).toBe(404);
    expect(await status("/shop/cart")).toBe(200);
    expect(app.seen.map(({ url }) => url)).toEqual(["/shop/cart"]);
  });
});
