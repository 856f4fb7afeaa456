import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { PASSWORD, startGateway, toYaml } from "../support/gateway.ts";
import { guardWith } from "../support/realms.ts";
import { freePort } from "../support/services.ts";
import { startEchoApp } from "../support/upstream.ts";

const credentials = { algorithm: "plain" };
const user = (roles = [], password = PASSWORD) => ({ password, roles });

/** One file realm for each key of `lists`, in that order. */
function start(lists, { strategy = undefined, keys = {}, app = {}, before = [] } = {}) {
  const names = Object.keys(lists);
  const realms = names.map((name) => ({
    type: "file",
    name,
    path: `${name}.yaml`,
    credentials,
    ...keys[name],
  }));
  const files = Object.fromEntries(names.map((name) => [`${name}.yaml`, toYaml({ users: lists[name] })]));
  return guardWith([...before, ...realms], { files, app, settings: { login: { strategy } } });
}

async function who(gateway, ...attempt) {
  const { status, json } = await gateway.attempt(...attempt);
  return status === 200 ? `${json.username} [${json.roles}]` : status;
}

async function deadRealm() {
  return { type: "ldap", url: `ldap://127.0.0.1:${await freePort()}`, userDn: "uid={username},dc=example" };
}

describe("several realms", () => {
  const LISTS = {
    staff: { ann: user(["a"]), bob: user(["a"]) },
    shop: { ann: user(["b"]), bob: user(["b"], "other"), cy: user(["b"]) },
  };

  it.each([
    ["firstSuccessful", ["ann [a]", "bob [a]", "bob@shop [b]", "cy [b]"]],
    ["atLeastOne", ["ann [a,b]", "bob [a]", "bob@shop [b]", "cy [b]"]],
    ["all", ["ann [a,b]", 401, 401, 401]],
  ])("give, under %s, the rights of those that accepted", async (strategy, expected) => {
    const gateway = await start(LISTS, { strategy });
    const attempts = [["ann"], ["bob"], ["bob", "other"], ["cy"]];
    expect(await Promise.all(attempts.map((attempt) => who(gateway, ...attempt)))).toEqual(expected);
  });

  it("let a login choose one, except under `all`", async () => {
    expect(await who(await start(LISTS), "ann", PASSWORD, { realm: "shop" })).toBe("ann@shop [b]");
    expect(await who(await start(LISTS, { strategy: "all" }), "cy", PASSWORD, { realm: "shop" })).toBe(401);
  });

  it("are not all known to every app", async () => {
    const gateway = await start(LISTS, { app: { realms: ["shop"] } });
    expect([await who(gateway, "bob"), await who(gateway, "bob", "other")]).toEqual([401, "bob [b]"]);
  });

  it("lend roles only where told to, and not from a disabled account", async () => {
    const lists = {
      rights: { ann: user(["lent"], "x"), bob: { ...user(["lent"], "x"), disabled: true } },
      logins: LISTS.staff,
    };
    const gateway = await start(lists, { keys: { logins: { rolesFrom: "rights" } } });
    expect([await who(gateway, "ann"), await who(gateway, "bob")]).toEqual(["ann [a,lent]", "bob [a]"]);
    expect(await who(await start(lists), "ann")).toBe("ann@logins [a]");
  });

  it("lend nothing to a name that the lender only takes for a similar one", async () => {
    const folding =
      "export default () => ({ authenticate() {}, find: () => ({ name: 'ann', roles: ['lent'] }) });";
    const logins = { type: "file", path: "users.yaml", credentials, rolesFrom: "module" };
    const gateway = await guardWith([logins, { type: "module", path: "realm.mjs" }], {
      users: { ann: user(), ánn: user() },
      files: { "realm.mjs": folding },
    });
    expect([await who(gateway, "ann"), await who(gateway, "ánn")]).toEqual(["ann [lent]", "ánn []"]);
  });

  it("add a suffix, which may be typed", async () => {
    const gateway = await start(LISTS, { keys: { shop: { suffix: "@partner" } } });
    expect([await who(gateway, "cy"), await who(gateway, "ann@partner")]).toEqual([
      "cy@partner [b]",
      "ann@partner [b]",
    ]);
  });

  it.each(["", "@shop", "@x"])("never give two people one name, with the suffix `%s`", async (suffix) => {
    const names = [
      "bob",
      "BOB",
      "bob@x",
      "bob@shop",
      "bob@staff",
      "bob@shop@staff",
      "bob@shop@shop",
      "bob@x@shop",
    ];
    const listOf = (password, own) => Object.fromEntries(own.map((name) => [name, user([], password)]));
    const lists = {
      staff: listOf(
        "staff",
        names.filter((name) => name !== "BOB"),
      ),
      shop: listOf("shop", names.slice(1)),
    };
    const gateway = await start(lists, { keys: { shop: { suffix: suffix || undefined } } });
    const shown = [];
    for (const [realm, users] of Object.entries(lists)) {
      for (const name of Object.keys(users)) {
        const { json } = await gateway.attempt(realm === "shop" ? name + suffix : name, realm);
        shown.push(json.username.toLowerCase());
      }
    }
    expect(new Set(shown).size, shown.join(" ")).toBe(14);
  });

  it("rename a live session when an earlier file gains its name", async () => {
    const gateway = await start(LISTS);
    const cookie = await gateway.login("cy");
    writeFileSync(join(gateway.folder, "staff.yaml"), toYaml({ users: { cy: user([], "x") } }));
    await expect.poll(async () => (await gateway.me(cookie)).username).toBe("cy@shop");
  });

  it("tell apart a namesake for an app that knows only the later of two accepted accounts", async () => {
    const passwords = Object.entries({ one: PASSWORD, two: "other", three: PASSWORD });
    const app = { upstream: (await startEchoApp()).url, identity: "headers", chains: { "/**": "authc" } };
    const gateway = await startGateway(
      {
        login: { strategy: "atLeastOne" },
        realms: passwords.map(([name]) => ({ type: "file", name, path: `${name}.yaml`, credentials })),
        apps: { all: app, later: { ...app, path: "/later", realms: ["two", "three"] } },
      },
      {
        files: Object.fromEntries(
          passwords.map(([name, password]) => [
            `${name}.yaml`,
            toYaml({ users: { ann: user([], password) } }),
          ]),
        ),
      },
    );
    const cookie = await gateway.login("ann");
    const seenAt = async (path) => (await gateway.request(path, { cookie })).json.headers["remote-user"];
    expect([await seenAt("/"), await seenAt("/later")]).toEqual(["ann", "ann@three"]);
  });
});

describe("a realm that is down", () => {
  const LISTS = { local: { ann: user() } };

  it("may hold anyone's name, and any refused password", async () => {
    const gateway = await start(LISTS, { before: [await deadRealm()] });
    expect([await who(gateway, "ann"), await who(gateway, "ann", "no")]).toEqual(["ann@local []", 503]);
    expect(await who(await start(LISTS, { before: [await deadRealm()], strategy: "all" }), "ann")).toBe(503);
  });

  it("locks nobody out", async () => {
    const gateway = await guardWith([await deadRealm()]);
    for (let tries = 0; tries < 8; tries++) {
      expect(await who(gateway, "ann")).toBe(503);
    }
  });

  it("does not hide that another realm refused the password", async () => {
    const gateway = await guardWith([await deadRealm(), { type: "file", path: "users.yaml" }]);
    const statuses = { alice: [], nobody: [] };
    for (let tries = 0; tries < 6; tries++) {
      for (const [name, seen] of Object.entries(statuses)) {
        seen.push(await who(gateway, name, "no"));
      }
    }
    expect(statuses).toEqual({ alice: [503, 503, 503, 503, 503, 429], nobody: Array(6).fill(503) });
  });
});
