import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { enrol, PEOPLE, startOne, statusOf, totp } from "../support/accounts.ts";
import { AS_SCRIPT } from "../support/client.ts";
import { newJar } from "../support/cookie-jar.ts";
import { PASSWORD, toYaml } from "../support/gateway.ts";
import { startProvider } from "../support/oidc-client.ts";

// Faults that turned up while the sequences of model.test.ts were designed and run, each cut down to its core.

const STAFF = { type: "file", name: "staff", path: "users.yaml" };
const SHOP = { type: "file", name: "shop", path: "shop.yaml" };
const LINKED = [STAFF, { ...SHOP, rolesFrom: "staff" }];

const { root } = PEOPLE;
const withId = (id) => ({ id, password: root.password });

function optionsFor(realms, staff, shop) {
  const files = { "shop.yaml": toYaml({ users: shop }) };
  return { settings: { realms, admin: true }, users: { root, ...staff }, files };
}

function start(realms, staff, shop) {
  const { settings, ...options } = optionsFor(realms, staff, shop);
  return startOne(settings, options);
}

async function rewrite({ folder, server }, file, content) {
  writeFileSync(join(folder, "next"), toYaml(content));
  renameSync(join(folder, "next"), join(folder, file));
  expect(await server.reload()).toBe(true);
}

const setStaff = (gateway, users) => rewrite(gateway, "users.yaml", { users: { root, ...users } });

function signIn(gateway, username, realm) {
  return gateway.request("/login", { json: { username, password: PASSWORD, realm } });
}

async function lock(gateway, name, realm) {
  const json = { action: "lock", realm, name };
  const { status } = await gateway.request("/_auth/admin", { cookie: await gateway.login("root"), json });
  expect(status).toBe(200);
}

async function subOf(gateway, name, realm) {
  const jar = newJar();
  await jar.send(`${gateway.url}/login`, { form: { username: name, password: PASSWORD, realm } });
  return (await gateway.tokensOf(undefined, jar)).claims().sub;
}

describe("accounts that `rolesFrom` links", () => {
  it("keep their lock when another of them is replaced, even if they never signed in", async () => {
    const gateway = await start(LINKED, { sam: withId("old") }, { sam: withId("shop") });
    await lock(gateway, "sam", "staff");
    await setStaff(gateway, { sam: withId("new") });
    await signIn(gateway, "sam", "staff");
    expect((await signIn(gateway, "sam", "shop")).json.reason).toBe("locked");
  });

  it("meet the lock of one that was renamed to their name", async () => {
    const gateway = await start(LINKED, { sam: withId("staff") }, { ann: withId("shop") });
    expect((await signIn(gateway, "ann", "shop")).status).toBe(200);
    await lock(gateway, "sam", "staff");
    await setStaff(gateway, { ann: withId("staff") });
    expect((await signIn(gateway, "ann", "shop")).json.reason).toBe("locked");
  });

  it("do not get the lock that one of them meets under a new name", async () => {
    const gateway = await start(LINKED, { sam: withId("staff") }, { sam: withId("sam"), ann: withId("ann") });
    await signIn(gateway, "sam", "staff");
    await lock(gateway, "ann", "shop");
    await setStaff(gateway, { ann: withId("staff") });
    expect((await signIn(gateway, "ann", "staff")).json.reason).toBe("locked");
    expect((await signIn(gateway, "sam", "shop")).status).toBe(200);
  });

  it("lose the sessions that gave no factor when the link is new", async () => {
    const gateway = await start([STAFF, SHOP], { sam: withId("staff") }, { sam: withId("shop") });
    await enrol(gateway, "sam");
    const { cookie } = await signIn(gateway, "sam", "shop");
    expect(await statusOf(gateway, cookie)).toBe(200);
    await rewrite(gateway, "gateway.yaml", { ...parse(readFileSync(gateway.file, "utf8")), realms: LINKED });
    await expect.poll(() => statusOf(gateway, cookie)).toBe(401);
  });

  it("share one allowance of guesses as soon as the link is made", async () => {
    const gateway = await start([STAFF, SHOP], { sam: withId("staff") }, { sam: withId("shop") });
    await signIn(gateway, "sam", "staff");
    await rewrite(gateway, "gateway.yaml", { ...parse(readFileSync(gateway.file, "utf8")), realms: LINKED });
    for (let guesses = 0; guesses < 5; guesses++) {
      await gateway.request("/login", { json: { username: "sam", password: "a guess", realm: "staff" } });
    }
    expect((await signIn(gateway, "sam", "shop")).status).toBe(429);
  });
});

describe("the `sub` of a deleted account", () => {
  it("does not go to a newcomer in a linked realm", async () => {
    const gateway = await startProvider({}, optionsFor(LINKED, { sam: withId("old") }, { root }));
    const old = await subOf(gateway, "sam", "staff");
    await setStaff(gateway, {});
    await signIn(gateway, "sam", "staff");
    await rewrite(gateway, "shop.yaml", { users: { sam: withId("new") } });
    expect(await subOf(gateway, "sam", "shop")).not.toBe(old);
  });

  it("does not go to its successor by way of a linked account", async () => {
    const gateway = await startProvider(
      {},
      optionsFor(LINKED, { sam: withId("old") }, { sam: withId("shop") }),
    );
    const old = await subOf(gateway, "sam", "staff");
    await setStaff(gateway, { sam: withId("new") });
    expect(await subOf(gateway, "sam", "shop")).not.toBe(old);
    expect(await subOf(gateway, "sam", "staff")).not.toBe(old);
  });
});

describe("a login that waits for its factor", () => {
  it("does not pass over a namesake who was locked meanwhile", async () => {
    const gateway = await start([STAFF, SHOP], { sam: withId("staff") }, { sam: withId("shop") });
    const { apps, ...rest } = parse(readFileSync(gateway.file, "utf8"));
    const strict = { ...apps.app, host: "strict.test", login: { strategy: "atLeastOne" } };
    await rewrite(gateway, "gateway.yaml", { ...rest, apps: { ...apps, strict } });
    const { secret } = await enrol(gateway, "sam");
    const waiting = await signIn(gateway, "sam", "staff");
    await lock(gateway, "sam", "shop");
    const json = { code: totp(gateway, secret, 1) };
    const { cookie } = await gateway.request("/_auth/factor", { cookie: waiting.cookie, json });
    expect(await statusOf(gateway, cookie)).toBe(200);
    expect(
      (await gateway.request("/", { cookie, headers: { ...AS_SCRIPT, host: "strict.test" } })).status,
    ).toBe(401);
  });
});
