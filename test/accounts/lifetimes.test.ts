import { describe, expect, it, vi } from "vitest";
import {
  enrol,
  onAccount,
  onBothStores,
  PEOPLE,
  readUsers,
  startOne,
  statusOf,
  totp,
} from "../support/accounts.ts";
import { runGateway } from "../support/gateway.ts";
import { startWebhook } from "../support/messages.ts";
import {
  ALL_ENDED,
  ALL_WORK,
  asAdmin,
  command,
  grantsOf,
  NEW_PASSWORD,
  OTHER,
  OTHER_PASSWORD,
  openIdTokens,
  outcomeOf,
  PLAIN,
  PROVIDER,
  refreshOpenId,
  replaceUsers,
  signIn,
  subOf,
  tryGrants,
} from "../support/people.ts";

const WITH_SAM = { users: { ...PEOPLE, sam: PLAIN } };
const AS_NEW_SAM = { password: OTHER_PASSWORD };

/** Edits users.yaml, and waits until the gateway has seen it. The account that is edited is not asked for. */
async function editAndWait(gateway, accounts) {
  const witness = await gateway.login("carol");
  const name = `Carol ${Math.random()}`;
  replaceUsers(gateway, { ...accounts, carol: { ...PLAIN, name } });
  const seenName = async () => (await gateway.request("/", { cookie: witness })).json.headers["remote-name"];
  await vi.waitUntil(async () => (await seenName()) === name, { timeout: 10_000, interval: 40 });
}

onBothStores("a name that is given to someone else in a file", (start) => {
  it("brings no session, remember-me, token or `sub` with it, on any gateway", async () => {
    const { one, two, advance } = await start(PROVIDER, WITH_SAM);
    const grants = await grantsOf(one, "sam");
    const tokens = await openIdTokens(one, grants.session);
    expect(await tryGrants(one, grants)).toEqual(ALL_WORK);
    await editAndWait(one, { sam: undefined });
    await editAndWait(two, { sam: OTHER });
    advance(1100);
    expect([await tryGrants(two, grants), await tryGrants(one, grants)]).toEqual([ALL_ENDED, ALL_ENDED]);
    expect((await refreshOpenId(two, tokens.refresh_token)).error).toBe("invalid_grant");
    expect(await subOf(two, await two.login("sam", AS_NEW_SAM))).not.toBe(tokens.claims.sub);
  });
});

describe("a name in a file", () => {
  it.each([
    ["another password", OTHER, AS_NEW_SAM],
    ["the same password and another `id`", { ...PLAIN, id: "the second sam" }, {}],
  ])("that passes in one edit to an account with %s is someone else's", async (_, sam, typed) => {
    const gateway = await startOne(PROVIDER, WITH_SAM);
    const grants = await grantsOf(gateway, "sam");
    const sub = await subOf(gateway, grants.session);
    await editAndWait(gateway, { sam });
    expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
    expect(await subOf(gateway, await gateway.login("sam", typed))).not.toBe(sub);
  });

  it("that changes hands while no gateway runs is someone else's", async () => {
    const before = await startOne(PROVIDER, WITH_SAM);
    const grants = await grantsOf(before, "sam");
    const sub = await subOf(before, grants.session);
    await before.close();
    replaceUsers(before, { sam: OTHER });
    const after = await runGateway(before.file);
    expect(await tryGrants(after, grants)).toEqual(ALL_ENDED);
    expect(await subOf(after, await after.login("sam", AS_NEW_SAM))).not.toBe(sub);
  });

  it("keeps its lock and factor when it comes back with no `id`, and loses them with another", async () => {
    const gateway = await startOne({ admin: true }, { users: { ...WITH_SAM.users, kim: PLAIN } });
    for (const name of ["sam", "kim"]) {
      await enrol(gateway, name);
      await asAdmin(gateway, "lock", name);
    }
    await editAndWait(gateway, { sam: OTHER, kim: { ...PLAIN, id: "the second kim" } });
    expect([await outcomeOf(gateway, "sam", AS_NEW_SAM), await outcomeOf(gateway, "kim")]).toEqual([
      "locked",
      "kim",
    ]);
    await asAdmin(gateway, "unlock", "sam");
    expect(await outcomeOf(gateway, "sam", AS_NEW_SAM)).toBe("secondFactorRequired");
  });
});

describe("an account in a file", () => {
  it("that is disabled and enabled again has its tokens back, and no session", async () => {
    const gateway = await startOne({}, WITH_SAM);
    const [tried, untried] = [await grantsOf(gateway, "sam"), await grantsOf(gateway, "sam")];
    const { sam } = readUsers(gateway);
    await editAndWait(gateway, { sam: { ...sam, disabled: true } });
    expect(await tryGrants(gateway, tried)).toEqual(ALL_ENDED);
    await editAndWait(gateway, { sam });
    for (const grants of [tried, untried]) {
      expect(await tryGrants(gateway, grants)).toEqual({ ...ALL_ENDED, token: 200 });
    }
  });

  it.each([
    ["deleted and restored", "sam"],
    ["renamed", "samuel"],
  ])("that is %s with its `id` keeps its factor and `sub`, and nothing that grants", async (_, name) => {
    const gateway = await startOne(PROVIDER, WITH_SAM);
    const { token } = await grantsOf(gateway, "sam");
    const { secret, cookie } = await enrol(gateway, "sam");
    const sub = await subOf(gateway, cookie);
    const { sam } = readUsers(gateway);
    await editAndWait(gateway, { sam: undefined });
    await editAndWait(gateway, { [name]: sam });
    expect(await tryGrants(gateway, { session: cookie, token })).toEqual(ALL_ENDED);
    expect(await outcomeOf(gateway, name)).toBe("secondFactorRequired");
    const again = await signIn(gateway, name, { code: totp(gateway, secret, 1) });
    expect(await subOf(gateway, again.cookie)).toBe(sub);
  });

  it("whose password is edited loses remember-me if it has an `id`, and its sessions if not", async () => {
    const gateway = await startOne({}, WITH_SAM);
    const [grants, keyless] = [await grantsOf(gateway, "sam"), await gateway.login("bob")];
    const { sam, bob } = readUsers(gateway);
    expect([typeof sam.id, bob.id]).toEqual(["string", undefined]);
    await editAndWait(gateway, { sam: { ...sam, ...OTHER }, bob: OTHER });
    expect(await tryGrants(gateway, grants)).toEqual({ ...ALL_WORK, remember: 401 });
    expect(await statusOf(gateway, keyless)).toBe(401);
  });
});

onBothStores("a token", (start) => {
  it("ends with a reset, on every gateway", async () => {
    const webhook = await startWebhook();
    const { one, two, advance } = await start({ codes: { sms: { webhook: webhook.url } } });
    const [grants, others] = [await grantsOf(one, "bob"), await grantsOf(one, "carol")];
    expect(await tryGrants(two, grants)).toEqual(ALL_WORK);
    const { cookie } = await one.request("/_auth/reset", { json: { contact: PEOPLE.bob.phone } });
    const json = { code: await webhook.nextCode(), newPassword: NEW_PASSWORD };
    expect((await one.request("/_auth/reset", { cookie, json })).status).toBe(200);
    advance(1100);
    expect([await tryGrants(two, grants), await tryGrants(two, others)]).toEqual([ALL_ENDED, ALL_WORK]);
  });

  it("outlives a password that its owner changes, but not one that an administrator sets", async () => {
    const { one, advance } = await start();
    const grants = await grantsOf(one, "bob");
    await onAccount(one, await one.login("bob"), "changePassword", { newPassword: NEW_PASSWORD });
    expect(await tryGrants(one, grants)).toEqual({ ...ALL_ENDED, token: 200 });
    expect((await command(one, "user passwd bob", OTHER_PASSWORD)).code).toBe(0);
    advance(1100);
    expect(await tryGrants(one, grants)).toEqual(ALL_ENDED);
  });
});

describe("a module whose `find` fails on anything but an account's own name", () => {
  it("still signs people in by an alias", async () => {
    const source = `export default () => ({
      authenticate: (typed) => (typed === "sam@example.com" ? { name: "sam" } : undefined),
      find(name) { if (name !== "sam") throw new Error("no such name"); return { name }; },
    });`;
    const gateway = await startOne(
      { realms: [{ type: "module", path: "realm.mjs" }] },
      { files: { "realm.mjs": source } },
    );
    expect(await outcomeOf(gateway, "sam@example.com")).toBe("sam");
    expect(await outcomeOf(gateway, "nobody")).toBe("invalidCredentials");
  });
});
