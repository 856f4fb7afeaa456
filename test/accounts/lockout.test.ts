import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import {
  auditOf,
  bearer,
  editUser,
  enrol,
  from,
  MINUTE,
  onAccount,
  onAdmin,
  onBothStores,
  startOne,
  tally,
  times,
  totp,
  tryLogin,
} from "../support/accounts.ts";
import { basic } from "../support/client.ts";
import { PASSWORD, quickHash } from "../support/gateway.ts";

onBothStores("lockout", (start) => {
  it.each(["bob", "nobody"])("checks five of fifty parallel guesses at %s", async (name) => {
    const { either } = await start();
    const guesses = await times(50, (index) => tryLogin(either(index), name, `guess ${index}`));
    expect(tally(guesses)).toEqual({ 401: 5, 429: 45 });
    const { status, headers, json } = await tryLogin(either(0), name);
    expect([status, json.reason]).toEqual([429, "lockedOut"]);
    expect(Number(headers["retry-after"])).toBeGreaterThan(800);
    expect(Number(headers["retry-after"])).toBeLessThanOrEqual(900);
  });

  it("makes a locked-out client wait for each refusal", async () => {
    const { one } = await start({ lockout: { attempts: 1 } });
    await tryLogin(one, "bob", "guess");
    const began = performance.now();
    expect((await tryLogin(one, "bob", "guess")).status).toBe(429);
    expect(performance.now() - began).toBeGreaterThan(200);
  });

  it("does not let one stranger lock the owner out, but stops a crowd", async () => {
    const { one, either } = await start({ lockout: { attempts: 2 } });
    await times(30, (index) => tryLogin(either(index), "bob", "guess", from("192.0.2.200")));
    expect((await tryLogin(one, "bob")).status).toBe(200);
    for (let index = 0; index < 18; index++) {
      expect((await tryLogin(either(index), "bob", "guess", from(`192.0.2.${index}`))).status).toBe(401);
    }
    expect((await tryLogin(one, "bob")).status).toBe(429);
  });

  it("stops one address that sweeps many names", async () => {
    const { one, either } = await start({ lockout: { attempts: 1 } });
    const sweep = await times(25, (index) =>
      tryLogin(either(index), `name${index}`, "guess", from("192.0.2.1")),
    );
    expect(tally(sweep)).toEqual({ 401: 20, 429: 5 });
    expect((await tryLogin(one, "bob")).status).toBe(200);
  });

  it("counts the form, JSON and Basic together", async () => {
    const { one, two } = await start({ lockout: { attempts: 3 } });
    await one.request("/login", { form: { username: "bob", password: "no" } });
    await tryLogin(two, "bob", "no");
    await one.request("/basic/x", { headers: basic("bob", "no") });
    const answers = [
      await one.request("/login", { form: { username: "bob", password: PASSWORD } }),
      await two.request("/basic/x", { headers: basic("bob", PASSWORD) }),
    ];
    expect(answers.map(({ status, headers }) => [status, "retry-after" in headers])).toEqual(
      Array(2).fill([429, true]),
    );
  });

  it("gives a session a count of its own for confirming the password", async () => {
    const { one, either } = await start({ lockout: { attempts: 2 } });
    const cookie = await one.login("bob");
    const guesses = await times(6, (index) =>
      onAccount(either(index), cookie, "createToken", { password: "no" }),
    );
    expect(tally(guesses)).toEqual({ 400: 2, 429: 4 });
    expect((await onAccount(one, cookie, "createToken")).status).toBe(429);
    expect((await tryLogin(one, "bob")).status).toBe(200);
  });

  it("is lifted by an administrator", async () => {
    const { one, two } = await start({ admin: true });
    await times(7, () => tryLogin(one, "bob", "no"));
    expect((await tryLogin(one, "bob")).status).toBe(429);
    await onAdmin(two, await two.login("root"), "unlock", "bob");
    expect((await tryLogin(one, "bob")).status).toBe(200);
  });
});

describe("lockout", () => {
  it("counts every spelling of a name, and a whole IPv6 /64, as one", async () => {
    const gateway = await startOne({ realms: [{ type: "file", path: "users.yaml", suffix: "@staff" }] });
    for (const [index, name] of ["BOB", "böb", "ｂｏｂ", "b\u200bob ", "bob@staff"].entries()) {
      await tryLogin(gateway, name, "no", from(`2001:db8::${index + 1}`));
    }
    expect((await tryLogin(gateway, "bob", PASSWORD, from("2001:db8::99"))).status).toBe(429);
    expect((await tryLogin(gateway, "bob", PASSWORD, from("2001:db8:1::99"))).status).toBe(200);
  });

  it("ends with the window, is cleared by a login, and never counts good logins", async () => {
    const gateway = await startOne();
    await times(5, () => tryLogin(gateway, "bob", "no"));
    gateway.clock.advance(15 * MINUTE);
    for (let round = 0; round < 2; round++) {
      expect(tally(await times(4, () => tryLogin(gateway, "bob", "no")))).toEqual({ 401: 4 });
      expect(tally(await times(8, () => tryLogin(gateway, "bob")))).toEqual({ 200: 8 });
    }
  });

  it("gives no new guesses at the second factor for the right password", async () => {
    const gateway = await startOne();
    const { secret } = await enrol(gateway, "bob");
    const tryCode = (code) =>
      gateway.request("/login", { json: { username: "bob", password: PASSWORD, code } });
    for (let guess = 0; guess < 5; guess++) {
      expect((await tryCode("wrong")).json.reason).toBe("wrongCode");
    }
    expect((await tryCode(totp(gateway, secret, 1))).status).toBe(429);
  });

  it("counts wrong bearer tokens", async () => {
    const gateway = await startOne();
    const guesses = await times(7, (index) => gateway.request("/api/x", bearer(`otemon_${index}`)));
    expect(tally(guesses)).toEqual({ 401: 5, 429: 2 });
  });

  it("counts a wrong password while another realm is down", async () => {
    const down =
      "const fail = () => { throw new Error('down'); }; export default () => ({ authenticate: fail, find: fail });";
    const realms = [
      { type: "file", path: "users.yaml" },
      { type: "module", path: "down.mjs" },
    ];
    const gateway = await startOne({ realms }, { files: { "down.mjs": down } });
    for (let guess = 0; guess < 5; guess++) {
      expect((await tryLogin(gateway, "bob", "no")).status).toBe(503);
    }
    expect((await tryLogin(gateway, "bob")).status).toBe(429);
  });
});

describe("Basic credentials", () => {
  const visit = async (gateway, password = PASSWORD, name = "bob") =>
    (await gateway.request("/basic/x", { headers: basic(name, password) })).status;

  it("reach the realm once for many requests", async () => {
    const counting = `import { appendFileSync } from "node:fs";
      export default () => ({
        authenticate(name, password) {
          appendFileSync(new URL("checks", import.meta.url), "x");
          return password === "right" ? { name } : undefined;
        },
        find: (name) => ({ name }),
      });`;
    const realms = [{ type: "module", path: "counting.mjs" }];
    const gateway = await startOne({ realms }, { files: { "counting.mjs": counting } });
    const statuses = [...(await times(10, () => visit(gateway, "right"))), await visit(gateway, "right")];
    expect(statuses).toEqual(Array(11).fill(200));
    expect(readFileSync(join(gateway.folder, "checks"), "utf8")).toBe("x");
    expect(auditOf(gateway, "login")).toHaveLength(1);
    expect(await visit(gateway, "wrong")).toBe(401);
  });

  it("stop working with a new password, and with a lock", async () => {
    const gateway = await startOne({ admin: true, lockout: { attempts: 0 } });
    expect([await visit(gateway), await visit(gateway, PASSWORD, "carol")]).toEqual([200, 200]);
    await onAdmin(gateway, await gateway.login("root"), "lock", "carol");
    expect(await visit(gateway, PASSWORD, "carol")).toBe(401);
    editUser(gateway, "bob", { password: await quickHash("another one") });
    await expect.poll(() => visit(gateway)).toBe(401);
  });

  it("are no way to try guesses during a lockout", async () => {
    const gateway = await startOne();
    expect(await visit(gateway)).toBe(200);
    await times(5, (index) => visit(gateway, `guess ${index}`));
    expect(await visit(gateway)).toBe(429);
  });
});
