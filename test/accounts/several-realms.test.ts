import { describe, expect, it } from "vitest";
import { auditOf, enrol, onAdmin, PEOPLE, startOne, tryLogin } from "../support/accounts.ts";
import { otemon } from "../support/command.ts";
import { PASSWORD, quickHash, toYaml } from "../support/gateway.ts";

const FILE = { type: "file", path: "users.yaml" };
const SHOP = { type: "file", name: "shop", path: "shop.yaml" };

function startWith(realms, settings = {}, password = PEOPLE.bob.password) {
  return startOne(
    { realms, ...settings },
    { files: { "shop.yaml": toYaml({ users: { bob: { password } } }) } },
  );
}

function asShopsBob(gateway) {
  return gateway.request("/login", { json: { username: "bob", password: PASSWORD, realm: "shop" } });
}

describe("choosing a realm at login", () => {
  it.each([
    ["rolesFrom", [{ ...FILE, rolesFrom: "shop" }, SHOP], {}],
    ["atLeastOne", [FILE, SHOP], { login: { strategy: "atLeastOne" } }],
  ])("is no way around a second factor or a lock under %s", async (_name, realms, settings) => {
    const gateway = await startWith(realms, { admin: true, ...settings });
    await enrol(gateway, "bob");
    expect((await asShopsBob(gateway)).json.reason).toBe("secondFactorRequired");
    await onAdmin(gateway, await gateway.login("root"), "lock", "bob");
    expect((await asShopsBob(gateway)).json.reason).toBe("locked");
  });
});

describe("accounts that `rolesFrom` links", () => {
  it("cannot be run as while either is locked", async () => {
    const gateway = await startWith([{ ...FILE, rolesFrom: "shop" }, SHOP], { admin: true });
    const [helper, root] = [await gateway.login("helper"), await gateway.login("root")];
    const runAs = (cookie) => gateway.request("/_auth/run-as", { cookie, json: { user: "bob@file" } });
    expect((await runAs(helper)).status).toBe(200);
    const lock = { action: "lock", realm: "shop", name: "bob" };
    expect((await gateway.request("/_auth/admin", { cookie: root, json: lock })).status).toBe(200);
    expect((await gateway.request("/_auth/me", { cookie: helper })).status).toBe(401);
    expect((await runAs(root)).status).toBe(400);
  });
});

describe("a namesake in another realm", () => {
  it("does not clear the count of guesses by signing in", async () => {
    const gateway = await startWith([FILE, { ...SHOP, suffix: "@shop" }], {}, await quickHash("their own"));
    const statuses = [];
    for (let round = 0; round < 6; round++) {
      statuses.push((await tryLogin(gateway, "bob", "guess")).status);
      await tryLogin(gateway, "bob@shop", "their own");
    }
    expect(statuses).toEqual([401, 401, 401, 401, 401, 429]);
  });

  it("is audited too when sessions are revoked by the name that both have", async () => {
    const gateway = await startWith([FILE, SHOP]);
    await Promise.all([gateway.login("bob"), gateway.login("bob"), asShopsBob(gateway)]);
    const { stderr } = await otemon(["session", "revoke", "--user", "bob", "-c", gateway.file]);
    const realms = stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).realm);
    expect(realms.sort()).toEqual(["file", "shop"]);
  });

  it("does not keep NAME@realm from being locked when its own realm is down", async () => {
    const account = "select password from users where name = :username";
    const gateway = await startWith([FILE, { type: "sql", url: "postgres://u@127.0.0.1:1/db", account }]);
    expect((await otemon(["user", "lock", "bob@file", "-c", gateway.file])).code).toBe(0);
    expect((await tryLogin(gateway, "bob")).json.reason).toBe("locked");
  });
});

describe("a realm that cannot tell which names it has", () => {
  it("gets no typed name into the audit log", async () => {
    const files = { "realm.mjs": "export default () => ({ authenticate() {}, find() {} })" };
    const gateway = await startOne({ realms: [{ type: "module", path: "realm.mjs" }] }, { files });
    expect((await tryLogin(gateway, "MyS3cret")).status).toBe(401);
    expect(auditOf(gateway, "loginFailure")).toEqual([expect.not.objectContaining({ user: "MyS3cret" })]);
  });

  it("stops registration only while it has no suffix", async () => {
    const ldap = {
      type: "ldap",
      url: "ldaps://127.0.0.1:1",
      userDn: "uid={username},dc=test",
      lookup: false,
    };
    const json = { username: "erin", email: "erin@example.org", password: PASSWORD };
    const statuses = [];
    for (const suffix of [undefined, "@corp"]) {
      const gateway = await startWith([FILE, { ...ldap, suffix }], { registration: true });
      statuses.push((await gateway.request("/_auth/register", { json })).status);
    }
    expect(statuses).toEqual([409, 201]);
  });
});
