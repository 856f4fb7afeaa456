import { describe, expect, it } from "vitest";
import { stepOf } from "../../src/accounts/second-factor.ts";
import {
  bearer,
  editUserAndWait,
  enrol,
  loginRemembered,
  MINUTE,
  onAccount,
  onAdmin,
  onBothStores,
  only,
  startOne,
  statusOf,
  tally,
  times,
  totp,
  tryLogin,
} from "../support/accounts.ts";
import { basic } from "../support/client.ts";
import { PASSWORD, quickHash } from "../support/gateway.ts";

const giveCode = (gateway, cookie, code) => gateway.request("/_auth/factor", { cookie, json: { code } });
const loginWith = (gateway, code, more = {}) =>
  gateway.request("/login", { json: { username: "bob", password: PASSWORD, code, ...more } });

onBothStores("a second factor", (start) => {
  it("makes no session of a half-finished login", async () => {
    const { one, two } = await start();
    const { secret } = await enrol(one, "bob");
    const half = await tryLogin(one, "bob");
    expect(half).toMatchObject({
      status: 401,
      json: { reason: "secondFactorRequired", submitUrl: "/_auth/factor" },
    });
    for (const cookie of [half.cookie, half.cookie.replace("flow", "session")]) {
      expect([await statusOf(two, cookie), await statusOf(two, cookie, "/_auth/account")]).toEqual([
        401, 401,
      ]);
    }
    expect((await giveCode(two, undefined, totp(two, secret, 1))).json.reason).toBe("expired");
    const { cookie } = await giveCode(two, half.cookie, totp(two, secret, 1));
    expect(await statusOf(one, cookie, "/vault/x")).toBe(200);
  });

  it("takes each code and each recovery code once, also in parallel", async () => {
    const { one, either } = await start({ lockout: { attempts: 20 } });
    const { secret, code, recoveryCodes } = await enrol(one, "bob");
    expect((await loginWith(one, code)).status).toBe(401);
    for (const each of [totp(one, secret, 1), recoveryCodes[0], recoveryCodes[1].toUpperCase()]) {
      expect(tally(await times(4, (index) => loginWith(either(index), each)))).toEqual({ 200: 1, 401: 3 });
    }
  });

  it("shuts out whatever the password alone had earned", async () => {
    const { one, two } = await start();
    const viaBasic = async () => (await two.request("/basic/x", { headers: basic("bob", PASSWORD) })).status;
    const [elsewhere, here] = await times(2, () => loginRemembered(one, "bob"));
    expect(await viaBasic()).toBe(200);
    const { cookie } = await enrol(one, "bob", here);
    expect(await Promise.all([elsewhere, here, cookie].map((each) => statusOf(one, each)))).toEqual([
      401, 401, 200,
    ]);
    await expect.poll(viaBasic).toBe(401);
  });
});

describe("a second factor", () => {
  it("follows the SHA-1 vectors of RFC 6238, one step either way and no more", async () => {
    const secret = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
    expect(await stepOf(secret, "287082", 59_000)).toBe(1);
    expect(await stepOf(secret, "005 924", 1_234_567_890_000 + 30_000)).toBe(41_152_263);
    expect(await stepOf(secret, "005924", 1_234_567_890_000 + 60_000)).toBeUndefined();
  });

  it("is asked for by `mfa`, of everyone who has not given one in this session", async () => {
    const gateway = await startOne();
    const cookie = await gateway.login("bob");
    expect((await gateway.request("/vault/x")).location).toMatch(/^\/login/);
    expect((await gateway.request("/vault/x", { cookie })).location).toBe(
      "/_auth/account?next=%2Fvault%2Fx&notice=mfa",
    );
    expect(await statusOf(gateway, cookie, "/vault/x")).toBe(403);

    const enrolled = await enrol(gateway, "bob", cookie);
    expect(await statusOf(gateway, enrolled.cookie, "/vault/x")).toBe(200);
    const { token } = (await onAccount(gateway, enrolled.cookie, "createToken")).json;
    expect((await gateway.request("/api/vault", bearer(token))).status).toBe(403);
    const login = await loginWith(gateway, enrolled.recoveryCodes[0], { rememberMe: true });
    const remembered = only(login.cookie, "remember");
    expect([await statusOf(gateway, remembered), await statusOf(gateway, remembered, "/vault/x")]).toEqual([
      200, 401,
    ]);
  });

  it("is enrolled only with the password and a right code, in the session that began it", async () => {
    const gateway = await startOne();
    const [cookie, other] = await times(2, () => gateway.login("bob"));
    expect((await onAccount(gateway, cookie, "startFactor", { password: "no" })).status).toBe(400);
    const started = await onAccount(gateway, cookie, "startFactor");
    const confirm = (session, code) =>
      onAccount(gateway, `${session}; ${started.cookie}`, "confirmFactor", { code });
    expect((await confirm(cookie, "wrong")).status).toBe(400);
    expect((await confirm(other, totp(gateway, started.json.secret))).status).toBe(400);
    expect((await tryLogin(gateway, "bob")).status).toBe(200);
  });

  it("is not replaced by a new one, and is removed only with the password and a code", async () => {
    const gateway = await startOne();
    const {
      cookie,
      recoveryCodes: [first, second],
    } = await enrol(gateway, "bob");
    const other = (await loginWith(gateway, first)).cookie;
    expect((await enrol(gateway, "bob", cookie)).recoveryCodes).toBeUndefined();
    for (const fields of [{ code: "wrong" }, { code: second, password: "no" }]) {
      expect((await onAccount(gateway, cookie, "removeFactor", fields)).status).toBe(400);
    }
    expect((await onAccount(gateway, cookie, "removeFactor", { code: second })).status).toBe(200);
    expect((await tryLogin(gateway, "bob")).status).toBe(200);
    expect([await statusOf(gateway, cookie, "/vault/x"), await statusOf(gateway, other, "/vault/x")]).toEqual(
      [403, 403],
    );
  });

  it("gets new recovery codes in place of the old", async () => {
    const gateway = await startOne();
    const { cookie, recoveryCodes: old } = await enrol(gateway, "bob");
    const { recoveryCodes } = (await onAccount(gateway, cookie, "renewRecoveryCodes", { code: old[0] })).json;
    expect((await loginWith(gateway, old[1])).status).toBe(401);
    expect((await loginWith(gateway, recoveryCodes[1])).status).toBe(200);
  });

  it("cannot finish a login that is old, or whose password has changed", async () => {
    const gateway = await startOne();
    const { secret } = await enrol(gateway, "bob");
    const late = await tryLogin(gateway, "bob");
    gateway.clock.advance(11 * MINUTE);
    expect((await giveCode(gateway, late.cookie, totp(gateway, secret))).json.reason).toBe("expired");
    const half = await tryLogin(gateway, "bob");
    await editUserAndWait(gateway, "bob", { password: await quickHash("another one") });
    expect((await giveCode(gateway, half.cookie, totp(gateway, secret))).json.reason).toBe("expired");
  });

  it("is reset by an administrator, which ends the lost device's session", async () => {
    const gateway = await startOne({ admin: true });
    const { cookie } = await enrol(gateway, "bob");
    await onAdmin(gateway, await gateway.login("root"), "resetFactor", "bob");
    expect(await statusOf(gateway, cookie)).toBe(401);
    expect((await tryLogin(gateway, "bob")).status).toBe(200);
  });
});
