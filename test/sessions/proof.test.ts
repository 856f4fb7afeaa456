import { describe, expect, it } from "vitest";
import {
  auditOf,
  bearer,
  enrol,
  onAccount,
  onBothStores,
  only,
  startOne,
  totp,
} from "../support/accounts.ts";
import { AS_SCRIPT } from "../support/client.ts";
import { newJar } from "../support/cookie-jar.ts";
import { startWebhook } from "../support/messages.ts";
import { startWithRealm } from "../support/oidc-issuer.ts";
import {
  asAdmin,
  FILE,
  fileRealm,
  NEW_PASSWORD,
  OTHER,
  outcomeOf,
  PLAIN,
  realmFiles,
  reconfigure,
  seenAt,
  signIn,
} from "../support/people.ts";
import { startEchoApp } from "../support/upstream.ts";

const { url: upstream } = await startEchoApp();

/** On one host: /both asks both realms by `strategy`, and /file and /shop ask one each. */
function settingsWith(strategy) {
  const app = (name, more) => ({
    upstream,
    identity: "headers",
    path: `/${name}`,
    chains: { [`/${name}/api`]: "authcBearer", "/**": "user" },
    ...more,
  });
  return {
    admin: true,
    realms: [FILE, fileRealm("shop")],
    apps: {
      both: app("both", { login: { strategy } }),
      file: app("file", { realms: ["file"] }),
      shop: app("shop", { realms: ["shop"] }),
    },
  };
}

const seenBy = (gateway, app, cookie) => seenAt(gateway, "app.test", cookie, `/${app}/x`);
const SAME_PASSWORD = realmFiles({ shop: { bob: PLAIN } });
const TWO_PASSWORDS = realmFiles({ shop: { bob: OTHER, carol: PLAIN } });

onBothStores("a session from a login that `next` pointed at an app of one realm", (start) => {
  it("does not open an app with `strategy: all`, nor does its remember-me or its token", async () => {
    const { one, two } = await start(settingsWith("all"), TWO_PASSWORDS);
    expect(await outcomeOf(one, "bob", { next: "/both/x" })).toBe("invalidCredentials");
    const { cookie } = await signIn(one, "bob", { next: "/file/x", rememberMe: true });
    for (const each of [only(cookie, "session"), only(cookie, "remember")]) {
      expect([await seenBy(two, "file", each), await seenBy(two, "both", each)]).toEqual(["bob", 401]);
    }
    const { token } = (await onAccount(one, cookie, "createToken")).json;
    const statusAt = async (app) => (await two.request(`/${app}/api`, bearer(token))).status;
    expect([await statusAt("file"), await statusAt("both")]).toEqual([200, 401]);
    expect(await seenBy(two, "both", (await signIn(one, "carol", { next: "/both/x" })).cookie)).toBe("carol");
  });

  it("does not skip, under atLeastOne, the factor of the realm that was not asked", async () => {
    const { one, two } = await start(settingsWith("atLeastOne"), SAME_PASSWORD);
    await enrol(one, "bob", (await signIn(one, "bob", { next: "/file/x" })).cookie);
    expect(await outcomeOf(one, "bob", { next: "/both/x" })).toBe("secondFactorRequired");
    const { cookie } = await signIn(one, "bob", { next: "/shop/x" });
    expect([await seenBy(two, "shop", cookie), await seenBy(two, "both", cookie)]).toEqual(["bob", 401]);
  });
});

describe("an app with `strategy: atLeastOne`", () => {
  it.each([
    ["lock", (gateway) => asAdmin(gateway, "lock", "bob")],
    [
      "factor",
      async (gateway) => enrol(gateway, "bob", (await signIn(gateway, "bob", { next: "/file/x" })).cookie),
    ],
  ])("stops taking one realm's session once the name has a %s in the other", async (_, restrict) => {
    const gateway = await startOne(settingsWith("atLeastOne"), SAME_PASSWORD);
    const { cookie } = await signIn(gateway, "bob", { next: "/shop/x" });
    await restrict(gateway);
    gateway.clock.advance(1100);
    expect(await seenBy(gateway, "both", cookie)).toBe(401);
  });
});

describe("an app with `strategy: all`", () => {
  it("takes no session from a chosen `realm`, from a code, or from before a reload made it strict", async () => {
    const webhook = await startWebhook();
    const settings = { ...settingsWith("firstSuccessful"), codes: { sms: { webhook: webhook.url } } };
    const gateway = await startOne(settings, SAME_PASSWORD);
    const earlier = await signIn(gateway, "bob", { next: "/both/x" });
    expect(await seenBy(gateway, "both", earlier.cookie)).toBe("bob");
    await reconfigure(gateway, settingsWith("all"));
    const chosen = await signIn(gateway, "bob", { realm: "file" });
    const asked = await gateway.request("/_auth/code", { json: { contact: "+15550100", next: "/file/x" } });
    const json = { code: await webhook.nextCode(), next: "/file/x" };
    const byCode = await gateway.request("/_auth/code", { cookie: asked.cookie, json });
    for (const { cookie } of [earlier, chosen, byCode]) {
      expect([await seenBy(gateway, "file", cookie), await seenBy(gateway, "both", cookie)]).toEqual([
        "bob",
        401,
      ]);
    }
  });
});

describe("accounts that have accepted one password under atLeastOne", () => {
  async function start() {
    const gateway = await startOne(settingsWith("atLeastOne"), SAME_PASSWORD);
    const { cookie } = await signIn(gateway, "bob", { next: "/both/x" });
    return { gateway, cookie };
  }

  it("ask for their factor, and honour their lock, wherever `next` points", async () => {
    const { gateway, cookie } = await start();
    const { secret } = await enrol(gateway, "bob", cookie);
    for (const next of ["/file/x", "/shop/x"]) {
      expect(await outcomeOf(gateway, "bob", { next })).toBe("secondFactorRequired");
    }
    const proved = await signIn(gateway, "bob", { next: "/shop/x", code: totp(gateway, secret, 1) });
    expect(await seenBy(gateway, "both", proved.cookie)).toBe("bob@shop");
    await asAdmin(gateway, "lock", "bob");
    expect(await outcomeOf(gateway, "bob", { next: "/shop/x" })).toBe("locked");
  });

  it.each(["/both/x", "/shop/x"])("both drop it when a session for %s changes it", async (next) => {
    const { gateway, cookie: other } = await start();
    const { cookie } = await signIn(gateway, "bob", { next });
    const changed = await onAccount(gateway, cookie, "changePassword", { newPassword: NEW_PASSWORD });
    expect(changed.json.message).toContain("Your password was changed");
    for (const each of ["/both/x", "/file/x", "/shop/x"]) {
      expect(await outcomeOf(gateway, "bob", { next: each })).toBe("invalidCredentials");
      expect((await signIn(gateway, "bob", { next: each, password: NEW_PASSWORD })).status).toBe(200);
    }
    expect(await seenBy(gateway, "both", other)).toBe(401);
  });

  it("are not told that it was changed while a realm that cannot be written still takes it", async () => {
    // "correct horse", as `htpasswd -s` writes it.
    const files = { passwords: "bob:{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=\n" };
    const realms = [FILE, { type: "htpasswd", path: "passwords" }];
    const gateway = await startOne({ realms, login: { strategy: "atLeastOne" } }, { files });
    const cookie = await gateway.login("bob");
    const { status } = await onAccount(gateway, cookie, "changePassword", { newPassword: NEW_PASSWORD });
    expect(status).toBe(400);
    expect(await outcomeOf(gateway, "bob", { password: NEW_PASSWORD })).toBe("invalidCredentials");
  });
});

describe("a login at a provider", () => {
  const A_DAY = 86_400;

  async function start(client) {
    const settings = { admin: true, roles: { ops: ["otemon:admin", "otemon:runAs:*"] } };
    const gateway = await startWithRealm({ claims: { roles: "groups" } }, settings, client);
    const jar = newJar();
    async function tryGuardedActions() {
      const outcomes = [];
      for (const [page, json] of [
        ["account", { action: "createToken" }],
        ["account", { action: "startFactor" }],
        ["admin", { action: "lock", realm: "file", name: "carol" }],
        ["run-as", { user: "bob" }],
      ]) {
        const answer = await jar.send(`${gateway.home}/_auth/${page}`, { json, headers: AS_SCRIPT });
        outcomes.push(answer.json.reason ?? answer.status);
      }
      return outcomes;
    }
    return { ...gateway, jar, tryGuardedActions };
  }

  it.each([
    ["is a day old", { require_auth_time: true }, A_DAY],
    ["has no `auth_time`", {}, 0],
  ])("is not recent if it %s, until the provider confirms it", async (_, client, secondsAgo) => {
    const { jar, signIn, press, tryGuardedActions } = await start(client);
    expect((await signIn("id-1", { jar, secondsAgo })).status).toBe(200);
    expect(await tryGuardedActions()).toEqual(Array(4).fill("notRecent"));
    expect((await press(jar)).json.headers["remote-user"]).toBe("alice@corp");
    expect(await tryGuardedActions()).toEqual(Array(4).fill("notRecent"));
    await signIn("id-1", { jar, form: { notice: "confirm" } });
    expect(await tryGuardedActions()).toEqual([200, 200, 200, 200]);
  });

  it("is recent for ten minutes from its `auth_time`", async () => {
    const { jar, signIn, clock, home, tryGuardedActions } = await start({ require_auth_time: true });
    await signIn("id-1", { jar, secondsAgo: 6 * 60 });
    const json = { action: "createToken" };
    expect((await jar.send(`${home}/_auth/account`, { json, headers: AS_SCRIPT })).status).toBe(200);
    clock.advance(5 * 60_000);
    expect(await tryGuardedActions()).toEqual(Array(4).fill("notRecent"));
  });
});

describe("under atLeastOne, before any login has asked both realms", () => {
  it("a changed password stops working in both", async () => {
    const gateway = await startOne(settingsWith("atLeastOne"), SAME_PASSWORD);
    const { cookie } = await signIn(gateway, "bob", { next: "/file/x" });
    expect((await onAccount(gateway, cookie, "changePassword", { newPassword: NEW_PASSWORD })).status).toBe(
      200,
    );
    expect(await outcomeOf(gateway, "bob", { next: "/both/x" })).toBe("invalidCredentials");
  });

  it("a password change is a counted guess at a namesake, and leaves one with a factor alone", async () => {
    const gateway = await startOne(
      settingsWith("atLeastOne"),
      realmFiles({ shop: { bob: PLAIN, carol: OTHER } }),
    );
    await enrol(gateway, "bob", (await signIn(gateway, "bob", { next: "/shop/x" })).cookie);
    for (const name of ["bob", "carol"]) {
      const { cookie } = await signIn(gateway, name, { next: "/file/x" });
      expect((await onAccount(gateway, cookie, "changePassword", { newPassword: NEW_PASSWORD })).status).toBe(
        200,
      );
    }
    expect(await outcomeOf(gateway, "bob", { next: "/shop/x", password: NEW_PASSWORD })).toBe(
      "invalidCredentials",
    );
    expect(auditOf(gateway, "loginFailure")).toContainEqual(expect.objectContaining({ user: "carol@shop" }));
  });

  it("a token stops when a namesake is locked", async () => {
    const gateway = await startOne(settingsWith("atLeastOne"), SAME_PASSWORD);
    const { token } = (
      await onAccount(gateway, (await signIn(gateway, "bob", { next: "/shop/x" })).cookie, "createToken")
    ).json;
    const status = async () => (await gateway.request("/both/api", bearer(token))).status;
    expect(await status()).toBe(200);
    await asAdmin(gateway, "lock", "bob");
    await expect.poll(status).toBe(401);
  });
});
