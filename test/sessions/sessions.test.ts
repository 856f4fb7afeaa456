import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import {
  DAY,
  editUser,
  HOUR,
  loginRemembered,
  MINUTE,
  onAccount,
  onBothStores,
  only,
  startOne,
  statusOf,
  tally,
  times,
  tryLogin,
} from "../support/accounts.ts";
import { AS_SCRIPT } from "../support/client.ts";
import { quickHash, runGateway } from "../support/gateway.ts";

async function contentsOfStore({ folder }, redis) {
  if (redis === undefined) {
    const data = join(folder, ".otemon");
    return readdirSync(data)
      .filter((name) => name.endsWith(".mdb"))
      .map((name) => readFileSync(join(data, name), "latin1"))
      .join();
  }
  const rows = (await redis.keys("*")).map(async (key) => [
    key,
    (await redis.type(key)) === "zset" ? await redis.zrange(key, 0, -1) : await redis.get(key),
  ]);
  return JSON.stringify(await Promise.all(rows));
}

onBothStores("a session", (start) => {
  it("is shared by two gateways, and so is its logout", async () => {
    const { one, two } = await start();
    const cookie = await one.login("bob");
    expect(await statusOf(two, cookie)).toBe(200);
    await one.request("/_auth/logout", { cookie, method: "POST" });
    expect(await statusOf(one, cookie)).toBe(401);
    await expect.poll(() => statusOf(two, cookie)).toBe(401);
  });

  it("ends after `idle` without a request", async () => {
    const { one, advance } = await start();
    const cookie = await one.login("bob");
    advance(31 * MINUTE);
    expect(await statusOf(one, cookie)).toBe(401);
  });

  it("is kept alive by requests, but never past `max`", async () => {
    const { one, advance } = await start({ session: { idle: "30m", max: "1h" } });
    const cookie = await one.login("bob");
    for (let visit = 0; visit < 2; visit++) {
      advance(25 * MINUTE);
      expect(await statusOf(one, cookie)).toBe(200);
      // Renewal is not waited for, but this later write to the store is.
      await one.login("carol");
    }
    advance(11 * MINUTE);
    expect(await statusOf(one, cookie)).toBe(401);
  });

  it("has a new id at each login, whatever cookie the browser brought", async () => {
    const { one } = await start();
    const planted = `otemon_session=${"a".repeat(43)}`;
    const first = await one.login("bob", { cookie: planted });
    const second = await one.login("bob", { cookie: first });
    const statuses = await Promise.all([planted, first, second].map((cookie) => statusOf(one, cookie)));
    expect(statuses).toEqual([401, 401, 200]);
  });

  it("leaves neither its cookies nor a token in the store", async () => {
    const { one, redis } = await start();
    const cookie = await loginRemembered(one, "bob");
    const { token } = (await onAccount(one, cookie, "createToken", { label: "a label" })).json;
    const stored = await contentsOfStore(one, redis);
    expect(stored).toContain("a label");
    for (const secret of [only(cookie, "session"), only(cookie, "remember"), token]) {
      expect(stored).not.toContain(secret.slice(-43));
    }
  });
});

describe("the embedded store", () => {
  it("keeps sessions and logouts over a restart", async () => {
    const before = await startOne();
    const [kept, ended] = await times(2, () => before.login("bob"));
    await before.request("/_auth/logout", { cookie: ended, method: "POST" });
    await before.close();
    const after = await runGateway(before.file);
    expect([await statusOf(after, kept), await statusOf(after, ended)]).toEqual([200, 401]);
  });
});

onBothStores("remember-me", (start) => {
  it("passes user, roles and perms, and asks for the password at authc", async () => {
    const { one, two, advance } = await start();
    const cookie = await loginRemembered(one, "bob");
    advance(13 * HOUR);
    const paths = ["/", "/editors/x", "/reports/x", "/fresh/x", "/_auth/account"];
    expect(await Promise.all(paths.map((path) => statusOf(two, cookie, path)))).toEqual([
      200, 200, 200, 401, 401,
    ]);
    expect((await two.request("/_auth/me", { cookie })).json).toMatchObject({
      username: "bob",
      authenticated: false,
      remembered: true,
    });
    expect((await two.request("/login", { cookie })).text).toContain('value="bob"');
    expect(await statusOf(two, await two.login("bob", { cookie }), "/fresh/x")).toBe(200);
  });

  it("lets ten tabs reopen at once", async () => {
    const { one, either } = await start();
    const cookie = only(await loginRemembered(one, "bob"), "remember");
    const tabs = await times(10, (index) => either(index).request("/", { cookie }));
    expect(tally(tabs)).toEqual({ 200: 10 });
    expect(await statusOf(one, cookie)).toBe(200);
  });

  it("expires on the server, and cannot be made from a session's public id", async () => {
    const { one, advance } = await start();
    const cookie = only(await loginRemembered(one, "bob"), "remember");
    expect(await statusOf(one, cookie.slice(0, -43) + "a".repeat(43))).toBe(401);
    advance(29 * DAY);
    expect(await statusOf(one, cookie)).toBe(200);
    advance(DAY);
    expect(await statusOf(one, cookie)).toBe(401);
  });

  it("ends with a logout, by either cookie", async () => {
    const { one } = await start();
    for (const name of ["session", "remember"]) {
      const cookie = await loginRemembered(one, "bob");
      await one.request("/_auth/logout", { cookie: only(cookie, name), method: "POST" });
      expect(await statusOf(one, only(cookie, "remember"))).toBe(401);
    }
  });

  it("ends when the password is changed in the realm itself", async () => {
    const { one } = await start();
    const cookie = only(await loginRemembered(one, "bob"), "remember");
    editUser(one, "bob", { password: await quickHash("another one") });
    await expect.poll(() => statusOf(one, cookie)).toBe(401);
  });

  it("ends with a disabled account, and does not come back with it", async () => {
    const { one } = await start();
    const cookie = only(await loginRemembered(one, "bob"), "remember");
    editUser(one, "bob", { disabled: true });
    await expect.poll(() => statusOf(one, cookie)).toBe(401);
    editUser(one, "bob", { disabled: false });
    await expect.poll(async () => (await tryLogin(one, "bob")).status).toBe(200);
    expect(await statusOf(one, cookie)).toBe(401);
  });

  it("is given only when asked for, and can be turned off", async () => {
    const { one } = await start();
    expect(only(await one.login("bob"), "remember")).toBeUndefined();
    const off = await startOne({ session: { rememberMe: false } });
    expect(only(await loginRemembered(off, "bob"), "remember")).toBeUndefined();
    expect((await off.request("/login")).text).not.toContain("Remember me");
  });
});

onBothStores("the session limit", (start) => {
  it("evicts the oldest, and tells its browser why", async () => {
    const { one, two } = await start({ session: { perUser: 2 } });
    const cookies = [await loginRemembered(one, "bob"), await two.login("bob"), await two.login("bob")];
    expect(await Promise.all(cookies.map((cookie) => statusOf(two, cookie)))).toEqual([401, 200, 200]);
    for (const cookie of [cookies[0], only(cookies[0], "remember")]) {
      expect((await one.request("/", { cookie, headers: AS_SCRIPT })).json.reason).toBe("evicted");
      expect((await one.request("/login", { cookie })).text).toContain("signed in somewhere else");
    }
  });

  it.each([
    ["evictOldest", { 200: 12 }],
    ["refuse", { 200: 3, 403: 9 }],
  ])("is exact under parallel logins, with %s", async (onLimit, expected) => {
    const { one, either } = await start({ session: { perUser: 3, onLimit } });
    const logins = await times(12, (index) =>
      tryLogin(either(index), "bob", undefined, { "x-forwarded-for": `192.0.2.${index}` }),
    );
    expect(tally(logins)).toEqual(expected);
    const visits = await times(12, (index) => one.request("/", { cookie: logins[index].cookie }));
    expect(tally(visits)).toEqual({ 200: 3, 302: 9 });
  });

  it("refuses no browser its own place, nor anyone for a session that is over", async () => {
    const { one, advance } = await start({ session: { perUser: 1, onLimit: "refuse" } });
    const cookie = await one.login("bob", { cookie: await one.login("bob"), fields: { rememberMe: "on" } });
    expect((await tryLogin(one, "bob")).json.reason).toBe("sessionLimit");
    advance(HOUR);
    expect((await tryLogin(one, "bob")).status).toBe(200);
    expect(await statusOf(one, cookie)).toBe(401);
  });
});
