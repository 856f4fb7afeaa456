import { describe, expect, it } from "vitest";
import { enrol, onAccount, onBothStores, startOne, statusOf, totp } from "../support/accounts.ts";
import {
  asAdmin,
  command,
  FILE,
  fileRealm,
  OTHER,
  OTHER_PASSWORD,
  outcomeOf,
  PLAIN,
  PROVIDER,
  realmFiles,
  reconfigure,
  signIn,
  subOf,
} from "../support/people.ts";

const BORROWS = { rolesFrom: "lender" };
const SETTINGS = {
  admin: true,
  realms: [{ ...FILE, ...BORROWS }, fileRealm("second", BORROWS), fileRealm("lender")],
};
const FILES = realmFiles({ second: { bob: OTHER }, lender: { bob: { ...PLAIN, roles: ["lent"] } } });
const WAYS_IN = [{ realm: "file" }, { realm: "second", password: OTHER_PASSWORD }, { realm: "lender" }];

async function inEachRealm(work) {
  const results = [];
  for (const fields of WAYS_IN) {
    results.push(await work(fields));
  }
  return results;
}

const outcomesAt = (gateway) => inEachRealm((fields) => outcomeOf(gateway, "bob", fields));
const cookiesAt = (gateway) => inEachRealm(async (fields) => (await signIn(gateway, "bob", fields)).cookie);
const statusesAt = (gateway, cookies) => Promise.all(cookies.map((cookie) => statusOf(gateway, cookie)));

onBothStores("two realms that borrow from one lender", (start) => {
  it("share a lock and a factor, which end the sessions of all three", async () => {
    const { one, two, advance } = await start(SETTINGS, FILES);
    const beforeLock = await cookiesAt(two);
    expect(await statusesAt(two, beforeLock)).toEqual([200, 200, 200]);
    await asAdmin(one, "lock", "bob", "file");
    expect(await outcomesAt(two)).toEqual(Array(3).fill("locked"));
    await asAdmin(one, "unlock", "bob", "second");
    advance(1100);
    expect(await statusesAt(two, beforeLock)).toEqual([401, 401, 401]);

    const beforeFactor = await cookiesAt(two);
    await enrol(one, "bob");
    advance(1100);
    expect(await statusesAt(two, beforeFactor)).toEqual([401, 401, 401]);
    expect(await outcomesAt(two)).toEqual(Array(3).fill("secondFactorRequired"));
  });

  it("are signed out everywhere together", async () => {
    const { one, two, advance } = await start(SETTINGS, FILES);
    const cookies = await cookiesAt(two);
    expect((await onAccount(one, cookies[1], "signOutEverywhere")).status).toBe(200);
    advance(1100);
    expect(await statusesAt(two, cookies)).toEqual([401, 401, 401]);
  });
});

describe("accounts that are one person", () => {
  it("share a lock even where the lender has no such account", async () => {
    const gateway = await startOne(SETTINGS, realmFiles({ second: { bob: OTHER }, lender: { erin: PLAIN } }));
    await asAdmin(gateway, "lock", "bob", "file");
    expect(await outcomeOf(gateway, "bob", WAYS_IN[1])).toBe("locked");
  });

  it("are all unlocked when `user unlock` says so of one", async () => {
    const gateway = await startOne(SETTINGS, FILES);
    await asAdmin(gateway, "lock", "bob", "lender");
    expect((await command(gateway, "user unlock bob@second")).stdout).toContain("is unlocked");
    gateway.clock.advance(1100);
    expect(await statusesAt(gateway, await cookiesAt(gateway))).toEqual([200, 200, 200]);
  });

  it("have one `sub`, one count of guesses, and codes that work once for all", async () => {
    const gateway = await startOne({ ...SETTINGS, ...PROVIDER, lockout: { attempts: 3 } }, FILES);
    const subs = new Set();
    for (const cookie of await cookiesAt(gateway)) {
      subs.add(await subOf(gateway, cookie));
    }
    expect(subs.size).toBe(1);

    const { secret, recoveryCodes } = await enrol(gateway, "bob");
    for (const code of [totp(gateway, secret, 1), recoveryCodes[0]]) {
      expect((await signIn(gateway, "bob", { ...WAYS_IN[1], code })).status).toBe(200);
      expect(await outcomeOf(gateway, "bob", { ...WAYS_IN[2], code })).toBe("wrongCode");
    }
    await outcomeOf(gateway, "bob", { ...WAYS_IN[0], password: "wrong" });
    await outcomeOf(gateway, "bob", { ...WAYS_IN[1], password: "wrong" });
    expect(await outcomeOf(gateway, "bob", WAYS_IN[2])).toBe("lockedOut");
  });

  it("share a lock from the reload that links them, and both keep it after the one that parts them", async () => {
    const apart = [FILE, fileRealm("second"), fileRealm("lender")];
    const gateway = await startOne({ admin: true, realms: apart }, FILES);
    const { cookie } = await signIn(gateway, "bob", WAYS_IN[1]);
    await asAdmin(gateway, "lock", "bob", "file");
    expect(await statusOf(gateway, cookie)).toBe(200);
    await reconfigure(gateway, SETTINGS);
    await expect.poll(() => statusOf(gateway, cookie)).toBe(401);
    await reconfigure(gateway, { realms: apart });
    expect(await outcomesAt(gateway)).toEqual(Array(3).fill("locked"));
  });
});
