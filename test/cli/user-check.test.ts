import { hash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { checkUser } from "../../src/cli/user-check.ts";
import { enrol, onAdmin, onBothStores, readUsers, tryLogin } from "../support/accounts.ts";
import { otemon } from "../support/command.ts";
import { PASSWORD, toYaml, USERS, writeConfig } from "../support/gateway.ts";
import { freePort } from "../support/services.ts";

const APP = { upstream: "http://127.0.0.1:9", chains: { "/**": "authc" } };
const FILE_REALM = { type: "file", path: "users.yaml" };
const DIGEST = hash("md5", `admin${PASSWORD}a1b2`);
const OLD_USERS = { admin: { password: DIGEST, salt: "a1b2" } };

const configWith = (settings = {}, options = {}) => writeConfig({ apps: { app: APP }, ...settings }, options);
const oldConfigWith = (realm, users = OLD_USERS) =>
  configWith({ realms: [{ ...FILE_REALM, ...realm }] }, { users });

async function check(file, name, password = PASSWORD) {
  const { lines, canSignIn } = await checkUser(file, name, async () => password);
  const text = lines.join("\n");
  expect(text).not.toContain(password);
  return { text, canSignIn, failed: [...text.matchAll(/(\w+) +FAILED/g)].map(([, step]) => step) };
}

describe("otemon user check", () => {
  it.each([
    ["alice", PASSWORD, []],
    ["nobody", PASSWORD, ["account"]],
    ["alice", "guess", ["password"]],
    ["dave", PASSWORD, ["enabled"]],
  ])("names the step that fails for %s with %s", async (name, password, failed) => {
    const result = await check(configWith(), name, password);
    expect(result).toMatchObject({ failed, canSignIn: failed.length === 0 });
    expect(result.text).not.toContain(USERS.alice.password.slice(-12));
  });

  it("suggests credentials that work when pasted, for a users file that does not load yet", async () => {
    const realm = "realms:\n  - type: file\n    path: users.yaml\n";
    const file = writeConfig(toYaml({ apps: { app: APP } }) + realm, { users: OLD_USERS });
    const run = () => otemon(["user", "check", "admin", "-c", file], { input: `${PASSWORD}\n` });
    const { code, stdout, stderr } = await run();
    expect([code, stderr]).toEqual([1, ""]);
    expect(stdout).toContain("`otemon check` lists the faults");
    expect(stdout).not.toMatch(new RegExp(`${DIGEST}|${PASSWORD}|a1b2`));
    writeFileSync(file, stdout.match(/^ {4}.*\n/gm).join(""), { flag: "a" });
    expect(await run()).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("admin can sign in to app."),
    });
  });

  it("prints no secret of the realm's in a suggestion", async () => {
    const credentials = { algorithm: "SHA-1", privateSalt: "hush", pattern: "{password}pepper" };
    const users = { admin: { password: hash("md5", `hush${PASSWORD}pepper`) } };
    const { text } = await check(oldConfigWith({ credentials }, users), "admin");
    expect(text).toMatch(/algorithm: MD5\s+# and keep your `pattern`\s+# and keep your `privateSalt`/);
    expect(text).not.toMatch(/hush|pepper/);
  });

  it("suggests nothing for a wrong password, and never makes a digest its own password", async () => {
    const file = oldConfigWith({ credentials: { algorithm: "MD5" } }, { admin: { password: DIGEST } });
    const [wrong, digest] = [await check(file, "admin", "guess"), await check(file, "admin", DIGEST)];
    expect(wrong.text).toMatch(/No usual `credentials` fit.*has no `salt`/s);
    expect(digest.text).toContain("the stored digest itself");
    expect(wrong.text + digest.text).not.toContain("algorithm");
  });

  it("upgrades no hash, and creates no file", async () => {
    const credentials = { algorithm: "MD5", pattern: "{username}{password}{salt}" };
    const file = oldConfigWith({ credentials, upgradeHashes: true });
    const files = () =>
      readdirSync(dirname(file)).map((name) => readFileSync(join(dirname(file), name), "utf8"));
    const before = files();
    expect((await check(file, "admin")).canSignIn).toBe(true);
    expect(files()).toEqual(before);
  });

  it("follows each app's realms and strategy, and asks no realm that a login would not", async () => {
    const realms = [FILE_REALM, { type: "file", name: "shop", path: "shop.yaml", suffix: "@store" }];
    const files = { "shop.yaml": toYaml({ users: { bob: USERS.bob } }) };
    const apps = {
      any: { ...APP, host: "any.test" },
      both: { ...APP, host: "both.test", login: { strategy: "all" } },
      till: { ...APP, host: "till.test", realms: ["shop"] },
    };
    const file = configWith({ realms, apps }, { files });
    expect((await check(file, "alice")).text).toMatch(/to any\.\nNot to both: .*all.*\nNot to till: /);
    expect((await check(file, "bob")).text).toMatch(/to any, both, till\.$/);
    for (const name of ["bob@shop", "bob@store"]) {
      expect((await check(file, name)).text).toContain("can sign in to any, till.");
    }
    expect((await check(configWith({ realms }, { files }), "bob")).text).not.toContain("shop");
  });

  it("tells a realm that is down from a wrong password, and repeats no password that a module logs", async () => {
    const module = `export default (_options, { log }) => ({
      find() {},
      authenticate(name, password) { log.warn("tried " + password); log.warn("no licence"); },
    });`;
    const down = { type: "ldap", url: `ldap://127.0.0.1:${await freePort()}`, userDn: "uid={username},o=x" };
    const realms = [down, { type: "module", path: "realm.mjs" }];
    const result = await check(configWith({ realms }, { files: { "realm.mjs": module } }), "alice");
    expect(result.failed).toEqual(["realm", "login"]);
    expect(result.text).toContain("no licence");
  });

  it("does not pass an account whose locks it cannot read", async () => {
    const file = configWith({ store: `redis://127.0.0.1:${await freePort()}` });
    expect(await check(file, "alice")).toMatchObject({ failed: ["store"], canSignIn: false });
  });

  it("reports a fault in the realm itself, before it asks for a password", async () => {
    const file = oldConfigWith({ credentials: { algorithm: "MD6" } });
    await expect(checkUser(file, "admin", () => expect.unreachable())).rejects.toThrow("MD5");
  });
});

onBothStores("otemon user check beside a gateway", (start) => {
  it("counts no failure, and reports a lockout until it is lifted", async () => {
    const { one } = await start({ admin: true, lockout: { attempts: 2 } });
    for (let tries = 0; tries < 3; tries++) {
      await check(one.file, "bob", "guess");
    }
    expect((await tryLogin(one, "bob")).status).toBe(200);
    await tryLogin(one, "bob", "guess");
    expect((await check(one.file, "bob")).text).not.toContain("lockout");
    await tryLogin(one, "bob", "guess");
    expect((await check(one.file, "bob")).text).toContain("lockout");
    expect((await tryLogin(one, "bob")).status).toBe(429);
    await onAdmin(one, await one.login("root"), "unlock", "bob");
    expect((await check(one.file, "bob")).text).not.toContain("lockout");
  });

  it("reports a second factor, and a lock that follows a rename", async () => {
    const { one } = await start({ admin: true });
    await enrol(one, "bob");
    expect(await check(one.file, "bob")).toMatchObject({
      text: expect.stringContaining("factor"),
      canSignIn: true,
    });
    await onAdmin(one, await one.login("root"), "lock", "carol");
    expect(await check(one.file, "carol")).toMatchObject({ failed: ["unlocked"], canSignIn: false });
    const { carol, ...others } = readUsers(one);
    writeFileSync(join(one.folder, "users.yaml"), toYaml({ users: { ...others, caroline: carol } }));
    expect(await check(one.file, "caroline")).toMatchObject({ failed: ["unlocked"], canSignIn: false });
  });
});
