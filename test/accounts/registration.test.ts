import { describe, expect, it } from "vitest";
import {
  editUserAndWait,
  enrol,
  from,
  onAdmin,
  onBothStores,
  readUsers,
  startOne,
  tally,
  times,
  tryLogin,
} from "../support/accounts.ts";
import { PASSWORD, toYaml, USERS } from "../support/gateway.ts";

function register(gateway, username, fields = {}, headers = {}) {
  const json = { username, email: `${username}@example.org`, password: PASSWORD, ...fields };
  return gateway.request("/_auth/register", { json, headers });
}

onBothStores("registration", (start) => {
  it("adds every one of parallel accounts, with the fixed roles and no others", async () => {
    const { one, either } = await start({ registration: { roles: ["editor"] } });
    const extra = { roles: "admin", permissions: "*" };
    expect(tally(await times(6, (index) => register(either(index), `new${index}`, extra)))).toEqual({
      201: 6,
    });
    const added = Object.entries(readUsers(one)).filter(([name]) => name.startsWith("new"));
    expect(added).toHaveLength(6);
    for (const [name, account] of added) {
      expect(account).toEqual({
        id: expect.stringMatching(/^[\da-f-]{36}$/),
        password: expect.stringMatching(/^\$argon2id\$/),
        roles: ["editor"],
        email: `${name}@example.org`,
      });
    }
    expect((await tryLogin(one, "new0")).json.roles).toEqual(["editor"]);
  });

  it("gives a contested name to one, who can still be approved", async () => {
    const { one, two, either } = await start({
      registration: { approval: true },
      admin: true,
      lockout: { attempts: 0 },
    });
    const answers = await times(4, (index) =>
      register(either(index), "erin", { email: `${index}@example.org` }),
    );
    expect(tally(answers)).toEqual({ 201: 1, 409: 3 });
    await expect.poll(async () => (await tryLogin(one, "erin")).json.reason).toBe("disabled");
    await expect.poll(async () => (await tryLogin(two, "erin")).json.reason).toBe("disabled");
    expect((await onAdmin(two, await two.login("root"), "approve", "erin")).status).toBe(200);
    expect((await tryLogin(two, "erin")).status).toBe(200);
  });

  it("gives a contested email address to one", async () => {
    const { either } = await start({ registration: true });
    const answers = await times(4, (index) =>
      register(either(index), `new${index}`, { email: "one@example.org" }),
    );
    expect(tally(answers)).toEqual({ 201: 1, 409: 3 });
  });

  it("is limited by address, on all gateways together", async () => {
    const { one, two } = await start({ registration: { perHour: 2 } });
    await register(one, "bob");
    await register(two, "carol");
    expect(await register(one, "erin")).toMatchObject({
      status: 429,
      headers: { "retry-after": expect.any(String) },
    });
    expect((await register(one, "erin", {}, from("192.0.2.1"))).status).toBe(201);
  });
});

describe("registration", () => {
  it("refuses a name or an address that any realm has, in any letter case", async () => {
    const realms = [
      { type: "file", path: "users.yaml" },
      { type: "file", name: "staff", path: "staff.yaml" },
    ];
    const files = { "staff.yaml": toYaml({ users: { Frank: USERS.carol } }) };
    const gateway = await startOne({ realms, registration: { realm: "file" } }, { files });
    for (const name of ["bob", "BOB", "frank", "dave"]) {
      expect((await register(gateway, name)).status, name).toBe(409);
    }
    expect((await register(gateway, "erin", { email: "bob@EXAMPLE.com" })).status).toBe(409);
    expect((await register(gateway, "erin")).status).toBe(201);
  });

  it("refuses what is no name, address or password", async () => {
    const gateway = await startOne({ registration: true });
    const before = readUsers(gateway);
    const names = ["", "a", "аlice", "bob@file", "a: b", "x\ny", "__proto__", "a".repeat(65)];
    const faults = [
      ...names.map((username) => ({ username })),
      { email: "x" },
      { email: "a@b\nc: d" },
      { password: "short" },
    ];
    for (const fields of faults) {
      expect((await register(gateway, "erin", fields)).status, JSON.stringify(fields)).toBe(400);
    }
    expect(readUsers(gateway)).toEqual(before);
  });

  it("keeps an account waiting that is locked and then unlocked", async () => {
    const gateway = await startOne({ registration: { approval: true }, admin: true });
    const root = await gateway.login("root");
    expect((await register(gateway, "erin")).json.pending).toBe(true);
    await onAdmin(gateway, root, "lock", "erin");
    expect((await onAdmin(gateway, root, "approve", "erin")).status).toBe(400);
    await onAdmin(gateway, root, "unlock", "erin");
    expect((await tryLogin(gateway, "erin")).status).toBe(401);
    await onAdmin(gateway, root, "approve", "erin");
    expect((await tryLogin(gateway, "erin")).status).toBe(200);
  });

  it("is refused at start without a realm to write to", async () => {
    await expect(startOne({ registration: { realm: "elsewhere" } })).rejects.toThrow(
      "`registration.realm` must name",
    );
  });
});

describe("a name whose account the realm no longer shows", () => {
  it("cannot be registered to wipe its second factor", async () => {
    const gateway = await startOne({ registration: true });
    await enrol(gateway, "bob");
    const { bob } = readUsers(gateway);
    await editUserAndWait(gateway, "bob", undefined);
    expect((await register(gateway, "bob")).status).toBe(409);
    await editUserAndWait(gateway, "bob", bob);
    expect((await tryLogin(gateway, "bob")).json.reason).toBe("secondFactorRequired");
  });
});
