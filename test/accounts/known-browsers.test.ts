import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Hasher } from "../../src/passwords/hasher.ts";
import {
  enrol,
  from,
  onAccount,
  onBothStores,
  only,
  startOne,
  statusOf,
  tally,
  times,
  totp,
} from "../support/accounts.ts";
import { PASSWORD } from "../support/gateway.ts";
import { startWebhook } from "../support/messages.ts";
import { FILE, fileRealm, NEW_PASSWORD, outcomeOf, PLAIN, realmFiles, signIn } from "../support/people.ts";

const ONE_ATTEMPT = { lockout: { attempts: 1 } };
const WRONG = { password: "a guess" };

const deviceOf = async (gateway, name, cookie = undefined) =>
  only(await gateway.login(name, { cookie }), "device");

/** Uses up what strangers may try at one account, under `ONE_ATTEMPT`. */
function besiege(gateway, name) {
  return times(10, (index) => signIn(gateway, name, WRONG, { headers: from(`192.0.2.${index}`) }));
}

onBothStores("strangers who have used up an account's attempts", (start) => {
  it("lock out neither a browser in which its owner has signed in, nor her session", async () => {
    const { one, two } = await start(ONE_ATTEMPT);
    const session = await one.login("bob");
    const [own, carols] = [only(session, "device"), await deviceOf(one, "carol")];
    await besiege(one, "bob");
    const madeUp = `otemon_device=${"A".repeat(44)}`;
    const outcomes = [undefined, carols, madeUp, own].map((cookie) => outcomeOf(two, "bob", {}, { cookie }));
    expect(await Promise.all(outcomes)).toEqual(["lockedOut", "lockedOut", "lockedOut", "bob"]);
    expect((await onAccount(two, only(session, "session"), "createToken")).status).toBe(200);
  });
});

describe("fifty empty passwords from elsewhere", () => {
  it("keep the owner neither from changing hers nor from signing in", async () => {
    const gateway = await startOne();
    const cookie = only(await gateway.login("bob"), "session");
    const empty = (index) =>
      signIn(gateway, "bob", { password: "" }, { headers: from(`192.0.2.${index % 10}`) });
    expect(tally(await times(50, empty))).toEqual({ 401: 50 });
    expect(await outcomeOf(gateway, "bob")).toBe("bob");
    expect((await onAccount(gateway, cookie, "changePassword", { newPassword: NEW_PASSWORD })).status).toBe(
      200,
    );
  });
});

describe("the cookie of a known browser", () => {
  it("grants nothing, outlives a logout, and is not sent to apps", async () => {
    const gateway = await startOne();
    const { cookie, setCookies } = await signIn(gateway, "bob");
    const device = only(cookie, "device");
    expect(setCookies.find((line) => line.startsWith(device))).toMatch(/; HttpOnly/);
    expect([await statusOf(gateway, device), await statusOf(gateway, device, "/_auth/me")]).toEqual([
      401, 401,
    ]);
    expect(await outcomeOf(gateway, "bob", WRONG, { cookie: device })).toBe("invalidCredentials");
    for (const path of ["/", "/open/x"]) {
      const { json } = await gateway.request(path, { cookie: `theme=dark; ${cookie}` });
      expect(json.headers.cookie).toBe("theme=dark");
    }
    const logout = await gateway.request("/_auth/logout", { cookie, method: "POST" });
    expect(logout.setCookies.join()).not.toContain("otemon_device");
  });

  it("is left only by a login that is complete, and then covers the second factor too", async () => {
    const gateway = await startOne(ONE_ATTEMPT);
    const { secret } = await enrol(gateway, "bob");
    expect((await signIn(gateway, "bob")).cookie).not.toContain("otemon_device");
    const cookie = only((await signIn(gateway, "bob", { code: totp(gateway, secret, 1) })).cookie, "device");
    await besiege(gateway, "bob");
    gateway.clock.advance(60_000);
    expect(await outcomeOf(gateway, "bob", { code: totp(gateway, secret) }, { cookie })).toBe("bob");
  });

  it("has no more attempts than anyone, from however many addresses", async () => {
    const gateway = await startOne({ lockout: { attempts: 3 } });
    const cookie = await deviceOf(gateway, "bob");
    const guess = (index) => signIn(gateway, "bob", WRONG, { cookie, headers: from(`192.0.2.${index}`) });
    expect(tally(await times(8, guess))).toEqual({ 401: 3, 429: 5 });
    expect(await outcomeOf(gateway, "bob")).toBe("bob");
  });

  it("stands for each who shares the browser, until that one's password is reset", async () => {
    const webhook = await startWebhook();
    const gateway = await startOne({ ...ONE_ATTEMPT, codes: { sms: { webhook: webhook.url } } });
    const cookie = await deviceOf(gateway, "carol", await deviceOf(gateway, "bob"));
    const asked = await gateway.request("/_auth/reset", { json: { contact: "+15550100" } });
    const json = { code: await webhook.nextCode(), newPassword: PASSWORD };
    expect((await gateway.request("/_auth/reset", { cookie: asked.cookie, json })).status).toBe(200);
    await Promise.all(["bob", "carol"].map((name) => signIn(gateway, name, WRONG)));
    expect(await outcomeOf(gateway, "bob", {}, { cookie })).toBe("lockedOut");
    expect(await outcomeOf(gateway, "carol", {}, { cookie })).toBe("carol");
  });

  it("is known no longer after a change of password, unless it made the change", async () => {
    const gateway = await startOne(ONE_ATTEMPT);
    const other = await deviceOf(gateway, "bob");
    const changed = await onAccount(gateway, await gateway.login("bob"), "changePassword", {
      newPassword: NEW_PASSWORD,
    });
    await besiege(gateway, "bob");
    const outcomes = [other, only(changed.cookie, "device")].map((cookie) =>
      outcomeOf(gateway, "bob", { password: NEW_PASSWORD }, { cookie }),
    );
    expect(await Promise.all(outcomes)).toEqual(["lockedOut", "bob"]);
  });

  it("goes first in every realm that is asked, also in one that only pretends to check", async () => {
    const gateway = await startOne(
      { realms: [FILE, fileRealm("shop")] },
      realmFiles({ shop: { erin: PLAIN } }),
    );
    const cookie = await deviceOf(gateway, "erin");
    const queued = vi.spyOn(Hasher.prototype, "verify");
    onTestFinished(() => queued.mockRestore());
    await gateway.login("erin", { cookie });
    expect(queued.mock.calls.map(([, , isUrgent]) => isUrgent)).toEqual([true, true]);
  });

  it("has its password checked ahead of strangers' that came first", async () => {
    const gateway = await startOne();
    const cookie = await deviceOf(gateway, "bob");
    const checked = [];
    let release: () => void;
    const held = new Promise((resolve) => {
      release = resolve;
    });
    const { verify } = Hasher.prototype;
    const queued = vi.spyOn(Hasher.prototype, "verify").mockImplementation(function (
      hash,
      password,
      ...rest
    ) {
      async function heldUp() {
        checked.push(password);
        await held;
        return hash.verify(password);
      }
      return verify.call(this, { ...hash, verify: heldUp }, password, ...rest);
    });
    onTestFinished(() => queued.mockRestore());

    const strangers = times(10, (index) => signIn(gateway, `nobody${index}`, WRONG));
    await expect.poll(() => queued.mock.calls).toHaveLength(10);
    const owner = outcomeOf(gateway, "bob", {}, { cookie });
    await expect.poll(() => queued.mock.calls).toHaveLength(11);
    const underWay = checked.length;
    release();
    expect([await owner, tally(await strangers)]).toEqual(["bob", { 401: 10 }]);
    expect(checked.indexOf(PASSWORD)).toBe(underWay);
  });
});
