import { describe, expect, it } from "vitest";
import { auditOf, from, onAccount, onBothStores, startOne, tally, times } from "../support/accounts.ts";
import { basic } from "../support/client.ts";
import { PASSWORD } from "../support/gateway.ts";
import { startWebhook } from "../support/messages.ts";
import {
  command,
  FILE,
  fileRealm,
  OTHER,
  OTHER_PASSWORD,
  outcomeOf,
  PLAIN,
  realmFiles,
  signIn,
} from "../support/people.ts";

const REALMS = [FILE, fileRealm("shop")];
const FILES = realmFiles({ shop: { bob: OTHER, erin: PLAIN } });
const AS_SHOPS_BOB = { password: OTHER_PASSWORD };

const failuresOf = (...gateways) =>
  gateways
    .flatMap((gateway) => auditOf(gateway, "loginFailure"))
    .map(({ user, reason }) => `${user} ${reason}`);

onBothStores("a password that a namesake in a later realm accepts", (start) => {
  it.each(["firstSuccessful", "atLeastOne"])(
    "is counted and audited as a guess at the first account, under %s",
    async (strategy) => {
      const { one, two, either } = await start({ realms: REALMS, login: { strategy } }, FILES);
      for (let guess = 0; guess < 8; guess++) {
        expect(await outcomeOf(either(guess), "bob", AS_SHOPS_BOB)).toBe("bob@shop");
      }
      expect(failuresOf(one, two)).toEqual(Array(5).fill("bob wrongPassword"));
      expect(await outcomeOf(one, "bob")).toBe("lockedOut");
      expect(await outcomeOf(one, "bob", {}, { headers: from("192.0.2.1") })).toBe("bob");
    },
  );
});

describe("the owner of a later namesake", () => {
  it("does not get the first account by making each guess his own password", async () => {
    const gateway = await startOne({ realms: REALMS, lockout: { attempts: 2 } }, FILES);
    let password = OTHER_PASSWORD;
    let { cookie } = await signIn(gateway, "bob", { password, realm: "shop" });
    for (const newPassword of ["first guess", "second guess", PASSWORD]) {
      expect((await onAccount(gateway, cookie, "changePassword", { password, newPassword })).status).toBe(
        200,
      );
      password = newPassword;
      const answer = await signIn(gateway, "bob", { password }, { cookie });
      expect(answer.json.username).toBe("bob@shop");
      cookie = answer.cookie;
    }
  });

  it("gets no more guesses from many addresses than anyone does", async () => {
    const gateway = await startOne({ realms: REALMS, lockout: { attempts: 1 } }, FILES);
    for (let guess = 0; guess < 14; guess++) {
      await signIn(gateway, "bob", AS_SHOPS_BOB, { headers: from(`192.0.2.${guess}`) });
    }
    expect(failuresOf(gateway)).toEqual(Array(10).fill("bob wrongPassword"));
    expect(await outcomeOf(gateway, "bob", {}, { headers: from("192.0.2.99") })).toBe("lockedOut");
  });

  it("gets no free guesses by Basic, or by sending them all at once", async () => {
    const gateway = await startOne({ realms: REALMS }, FILES);
    const answers = await times(12, () => signIn(gateway, "bob", AS_SHOPS_BOB));
    expect(tally(answers)[200]).toBeGreaterThan(0);
    expect(failuresOf(gateway).filter((line) => line === "bob wrongPassword")).toHaveLength(5);

    const other = await startOne({ realms: REALMS, lockout: { attempts: 1 } }, FILES);
    const byBasic = (password) => other.request("/basic/x", { headers: basic("bob", password) });
    expect((await byBasic(OTHER_PASSWORD)).json.headers["remote-user"]).toBe("bob@shop");
    expect((await byBasic(PASSWORD)).status).toBe(429);
  });
});

describe("typos between good logins, with several realms", () => {
  it.each([
    ["the first realm's account", "carol", {}],
    ["the second realm's account", "erin", {}],
    ["an account that has a namesake", "bob", {}],
    ["the first realm's account under atLeastOne", "carol", { login: { strategy: "atLeastOne" } }],
    ["the second realm's account under atLeastOne", "erin", { login: { strategy: "atLeastOne" } }],
  ])("never lock out %s", async (_, name, settings) => {
    const gateway = await startOne({ realms: REALMS, ...settings }, FILES);
    for (let round = 0; round < 7; round++) {
      await signIn(gateway, name, { password: "a typo" });
      expect(await outcomeOf(gateway, name)).toBe(name);
    }
  });
});

describe("the audit log", () => {
  it("names a Basic login as apps see it", async () => {
    const gateway = await startOne({ realms: REALMS }, FILES);
    await gateway.request("/basic/x", { headers: basic("bob", OTHER_PASSWORD) });
    await gateway.request("/basic/x", { headers: basic("bob", PASSWORD) });
    expect(auditOf(gateway, "login")).toMatchObject([
      { user: "bob@shop", realm: "shop", means: "basic" },
      { user: "bob", realm: "file", means: "basic" },
    ]);
  });

  it("has a line for each person whom a wrong password was tried on", async () => {
    const gateway = await startOne({ realms: REALMS }, FILES);
    await signIn(gateway, "bob", { password: "wrong for both" });
    expect(failuresOf(gateway)).toEqual(["bob wrongPassword", "bob@shop wrongPassword"]);
  });

  it.each(["/_auth/code", "/_auth/reset"])("leaves out a contact that nobody has, at %s", async (path) => {
    const webhook = await startWebhook();
    const gateway = await startOne({ codes: { sms: { webhook: webhook.url } }, lockout: { attempts: 2 } });
    const { cookie } = await gateway.request(path, { json: { contact: "+15559876543" } });
    const statuses = [];
    for (let guess = 0; guess < 3; guess++) {
      const json = { code: "000000", newPassword: "a new password" };
      statuses.push((await gateway.request(path, { cookie, json })).status);
    }
    expect(statuses).toEqual([401, 401, 429]);
    expect(auditOf(gateway, "loginFailure")).not.toEqual([]);
    expect(JSON.stringify(gateway.logs)).not.toContain("15559876543");
  });
});

describe("a lockout in one of two realms", () => {
  it.each(["file", "shop"])("shows nothing of who has an account in %s", async (realm) => {
    const gateway = await startOne({ realms: REALMS }, FILES);
    const statuses = [];
    for (const name of ["carol", "erin", "nobody"]) {
      await times(5, () => signIn(gateway, name, { password: "a guess", realm }));
      statuses.push((await signIn(gateway, name, { password: "a guess" })).status);
    }
    expect(statuses).toEqual(Array(3).fill(realm === "file" ? 429 : 401));
  });
});

describe("namesakes who once had one password", () => {
  it("are one person until an administrator parts them", async () => {
    const gateway = await startOne(
      { login: { strategy: "atLeastOne" }, realms: REALMS },
      realmFiles({ shop: { bob: PLAIN } }),
    );
    await signIn(gateway, "bob");
    expect((await command(gateway, "user passwd bob@shop", "both get this\n")).stdout).toContain(
      "So has bob@file",
    );
    expect((await command(gateway, "user unlink bob@shop")).code).toBe(0);
    expect((await command(gateway, "user passwd bob@shop", "only one gets this\n")).stdout).not.toContain(
      "bob@file",
    );
    await command(gateway, "user lock bob@shop");
    await expect.poll(() => outcomeOf(gateway, "bob", { password: "both get this" })).toBe("bob");
    expect((await command(gateway, "user unlink bob@shop")).stderr).toContain("with no other account");
  });
});
