import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { hashPassword } from "../../src/passwords/argon2.ts";
import { parsePasswordHash } from "../../src/passwords/table.ts";
import { ROOT, run } from "../support/command.ts";
import { PASSWORD, quickHash, toYaml, USERS } from "../support/gateway.ts";
import { guardWith, openRealm, problemsWith } from "../support/realms.ts";

const FILE = { type: "file", path: "users.yaml" };
const MD5 = { ...FILE, credentials: { algorithm: "MD5" } };
const OLD = { bob: { password: hash("md5", `pepper${PASSWORD}`), salt: "pepper" } };

describe("the file realm", () => {
  it("does the same work for an unknown name as for most wrong passwords", async () => {
    const users = { odd: { password: await hashPassword("x") }, ...USERS };
    const { outcome, hasher } = await openRealm(FILE, { users });
    expect([await outcome("nobody"), await outcome("alice", "no")]).toEqual([
      "unknownAccount",
      "wrongPassword",
    ]);
    expect(hasher.costs).toEqual(["argon2id m=1024,t=1,p=1", "argon2id m=1024,t=1,p=1"]);
  });

  it("does a hash's work when it has no accounts", async () => {
    const { outcome, hasher } = await openRealm(FILE, { users: {} });
    expect(await outcome("nobody")).toBe("unknownAccount");
    expect(hasher.costs).toEqual([parsePasswordHash(await hashPassword("x")).cost]);
  });

  it("reads a salted digest, and keeps the salt to itself", async () => {
    const { realm } = await openRealm(MD5, { users: OLD });
    expect((await realm.authenticate("bob", PASSWORD)).account.attributes).toEqual({});
  });

  it("refuses to load what it cannot read, and quotes no secret", async () => {
    const problems = await problemsWith(FILE, { users: OLD });
    expect(problems).toMatch(/users.yaml:3:15: this is not a password hash/);
    expect(problems).not.toContain(OLD.bob.password);
    const problemOf = (credentials) => problemsWith({ ...FILE, credentials });
    expect(await problemOf({ iterations: 2 })).toContain("`iterations` needs an `algorithm`");
    expect(await problemOf({ privateSalt: "a", privateSaltBase64: "YQ==" })).toContain("not both");
    expect(await problemOf({ privateSaltBase64: "a!" })).toContain("not base64");
    expect(await problemOf({ privateSaltBase64: "YQ==" })).toBe("");
  });

  it("brings a changed role, a lock and a deletion to live sessions, but not a broken file", async () => {
    const gateway = await guardWith([FILE]);
    const [alice, bob, carol] = await Promise.all(
      ["alice", "bob", "carol"].map((name) => gateway.login(name)),
    );
    const file = join(gateway.folder, "users.yaml");
    writeFileSync(file, "users: [");
    await expect.poll(() => JSON.stringify(gateway.logs)).toContain("accounts not reloaded");
    expect(await gateway.statusOf("/admin/", alice)).toBe(200);

    writeFileSync(file, toYaml({ users: { alice: USERS.carol, bob: USERS.dave } }));
    await expect.poll(() => gateway.statusOf("/admin/", alice)).toBe(403);
    expect([await gateway.statusOf("/", bob), await gateway.statusOf("/", carol)]).toEqual([401, 401]);
  });

  it("finds the one account with an address", async () => {
    const shared = { ...USERS.carol, email: "team@example.com" };
    const { realm } = await openRealm(FILE, {
      users: { ...USERS, x: shared, y: { ...shared, phone: "+1555" } },
    });
    expect((await realm.findByContact("email", "ALICE@example.com")).name).toBe("alice");
    expect((await realm.findByContact("phone", "+1555")).name).toBe("y");
    expect(await realm.findByContact("email", "team@example.com")).toBeUndefined();
    expect(await realm.findByContact("phone", "")).toBeUndefined();
  });

  it("loads no driver", async () => {
    const script = `
      import { register, createRequire } from "node:module";
      register("data:text/javascript," + encodeURIComponent(\`export function resolve(name, context, next) {
        if (/^(mysql2|pg|ldapts|bcrypt|fs-native-extensions)\\\\b/.test(name)) throw new Error("loaded " + name);
        return next(name, context);
      }\`));
      await import("./dist/realms/table.js");
      await import("pg").catch((error) => console.log(error.message));`;
    const { code, stdout } = await run(process.execPath, ["--input-type=module", "-e", script], {
      cwd: ROOT,
    });
    expect({ code, stdout }).toEqual({ code: 0, stdout: "loaded pg\n" });
  });
});

describe("upgrading hashes in a file", () => {
  const textIn = (folder) => readFileSync(join(folder, "users.yaml"), "utf8");

  it("is off unless asked for", async () => {
    const { outcome, folder } = await openRealm(MD5, { users: OLD });
    expect(await outcome("bob")).toBe("accepted");
    expect(textIn(folder)).toContain(OLD.bob.password);
  });

  it("happens once, after a good login, and parallel logins all get the new stamp", async () => {
    const { realm, outcome, folder } = await openRealm({ ...MD5, upgradeHashes: true }, { users: OLD });
    expect(await outcome("bob", "no")).toBe("wrongPassword");
    expect(textIn(folder)).toContain(OLD.bob.password);

    const logins = await Promise.all([1, 2, 3].map(() => realm.authenticate("bob", PASSWORD)));
    const upgraded = textIn(folder);
    expect(upgraded).toMatch(/^users:\n {2}bob:\n {4}password: \$argon2id\$\S+\n$/);
    expect(logins.map(({ account }) => account.stamp)).toEqual(
      Array(3).fill((await realm.find("bob")).stamp),
    );
    expect([await outcome("bob"), textIn(folder)]).toEqual(["accepted", upgraded]);
  });

  it("leaves alone a password that was changed meanwhile", async () => {
    const { outcome, folder } = await openRealm({ ...MD5, upgradeHashes: true }, { users: OLD });
    const changed = toYaml({ users: { bob: { password: await quickHash("new") } } });
    const login = outcome("bob");
    writeFileSync(join(folder, "users.yaml"), changed);
    expect([await login, textIn(folder)]).toEqual(["wrongPassword", changed]);
  });
});
