import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { enrol, onBothStores, startOne, statusOf, totp } from "../support/accounts.ts";
import { newJar } from "../support/cookie-jar.ts";
import { runGateway } from "../support/gateway.ts";
import { startWithRealm, userOf } from "../support/oidc-issuer.ts";
import {
  ALL_ENDED,
  ALL_WORK,
  asAdmin,
  command,
  editConfig,
  FILE,
  fileRealm,
  grantsOf,
  NEW_PASSWORD,
  openIdTokens,
  outcomeOf,
  PLAIN,
  PROVIDER,
  realmFiles,
  reconfigure,
  refreshOpenId,
  signIn,
  subOf,
  tryGrants,
} from "../support/people.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { connectStore } from "../support/stores.ts";

const STAFF = { ...FILE, name: "staff" };
const RENAMED = { ...STAFF, formerly: ["file"] };
const REFUSAL = /`formerly: \[file\]`.*`otemon realm forget file`/;

onBothStores("a realm that is renamed", (start) => {
  it("carries everything over with `formerly`, also for a gateway that still has the old name", async () => {
    const { one, two, advance } = await start({ ...PROVIDER, admin: true });
    const grants = await grantsOf(one, "alice");
    const tokens = await openIdTokens(one, grants.session);
    const { secret } = await enrol(one, "bob");
    await asAdmin(one, "lock", "carol");

    for (const realm of [RENAMED, STAFF, { ...FILE, name: "people", formerly: ["staff"] }]) {
      expect(await reconfigure(one, { realms: [realm] })).toBe(true);
      advance(30_000);
      for (const gateway of [one, two]) {
        expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
        expect(await outcomeOf(gateway, "carol")).toBe("locked");
        expect(await outcomeOf(gateway, "bob")).toBe("secondFactorRequired");
      }
      expect(await outcomeOf(one, "bob", { code: totp(one, secret) })).toBe("bob");
      expect(await subOf(one, await one.login("alice"))).toBe(tokens.claims.sub);
    }
    expect((await refreshOpenId(one, tokens.refresh_token)).claims.sub).toBe(tokens.claims.sub);
    await asAdmin(one, "unlock", "carol", "people");
    expect(await outcomeOf(one, "carol")).toBe("carol");
  });

  it.each([
    ["a lock", (gateway) => asAdmin(gateway, "lock", "bob"), "locked"],
    ["a factor", (gateway) => enrol(gateway, "bob"), "secondFactorRequired"],
  ])("is refused without it at a reload and at start, if it holds %s", async (_, restrict, outcome) => {
    const { one } = await start({ admin: true });
    await restrict(one);
    expect(await reconfigure(one, { realms: [STAFF] })).toBe(false);
    expect(one.logs.map(({ msg }) => msg)).toContainEqual(expect.stringMatching(REFUSAL));
    expect(await outcomeOf(one, "bob")).toBe(outcome);
    await expect(runGateway(one.file)).rejects.toThrow(REFUSAL);
  });

  it("starts empty after `realm forget`, and nothing comes back with the old name", async () => {
    const { one, two } = await start({ admin: true });
    const grants = await grantsOf(one, "alice");
    await enrol(one, "bob");
    await asAdmin(one, "lock", "carol");
    await Promise.all([one.close(), two.close()]);
    editConfig(one, { realms: [STAFF] });
    expect(await command(one, "realm forget file")).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("3 accounts"),
    });
    const gateway = await runGateway(one.file);
    for (const realm of [STAFF, FILE]) {
      expect(await reconfigure(gateway, { realms: [realm] })).toBe(true);
      expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
      expect([await outcomeOf(gateway, "bob"), await outcomeOf(gateway, "carol")]).toEqual(["bob", "carol"]);
    }
  });
});

describe("a realm that leaves the configuration", () => {
  it("is reported by `check --connect`, which renames nothing itself", async () => {
    const gateway = await startOne({ admin: true });
    await asAdmin(gateway, "lock", "bob");
    await gateway.close();
    editConfig(gateway, { realms: [STAFF] });
    const refused = await command(gateway, "check --connect");
    expect([refused.code, refused.stdout + refused.stderr]).toEqual([1, expect.stringMatching(REFUSAL)]);
    editConfig(gateway, { realms: [RENAMED] });
    expect((await command(gateway, "check --connect")).code).toBe(0);
    editConfig(gateway, { realms: [STAFF] });
    await expect(runGateway(gateway.file)).rejects.toThrow(REFUSAL);
  });

  it("cannot be forgotten while it is listed, or by a name that the store does not know", async () => {
    const gateway = await startOne({ admin: true });
    await asAdmin(gateway, "lock", "bob");
    const answers = await Promise.all(
      ["file", "flie"].map((name) => command(gateway, `realm forget ${name}`)),
    );
    expect(answers).toMatchObject([
      { code: 1, stderr: expect.stringContaining("is in use") },
      { code: 1, stderr: expect.stringContaining("knows no realm called `flie`") },
    ]);
    expect(await outcomeOf(gateway, "bob")).toBe("locked");
  });

  it("cannot be forgotten while `formerly` names it", async () => {
    const gateway = await startOne({ admin: true });
    await asAdmin(gateway, "lock", "bob");
    editConfig(gateway, { realms: [RENAMED] });
    expect(await command(gateway, "realm forget file")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("lives on as `staff`"),
    });
  });

  it("lets nobody in, once forgotten, at a gateway that still serves it", async () => {
    const gateway = await startOne({ admin: true });
    await asAdmin(gateway, "lock", "bob");
    const copy = join(gateway.folder, "next.yaml");
    writeFileSync(copy, readFileSync(gateway.file));
    editConfig({ file: copy }, { realms: [STAFF] });
    expect((await command({ file: copy }, "realm forget file")).code).toBe(0);
    expect((await signIn(gateway, "bob")).status).toBe(503);
  });

  it("is not taken to be in force while the store's record of realms cannot be read", async () => {
    const gateway = await startOne();
    await (await connectStore({ dataDir: join(gateway.folder, ".otemon") })).put("realms", "{", Infinity);
    expect((await signIn(gateway, "bob")).status).toBe(503);
  });

  it("is not replaced while it holds an unconfirmed address", async () => {
    const gateway = await startOne({ registration: true });
    await gateway.request("/_auth/register", {
      json: { username: "erin", email: "a@example.org", password: NEW_PASSWORD },
    });
    expect(await reconfigure(gateway, { realms: [STAFF] })).toBe(false);
    expect(JSON.stringify(gateway.logs)).toContain("holds unconfirmed addresses");
  });

  it("needs no `formerly` if it holds no lock or factor, and then passes on no grant", async () => {
    const gateway = await startOne();
    const grants = await grantsOf(gateway, "bob");
    expect(await reconfigure(gateway, { realms: [STAFF] })).toBe(true);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
  });

  it("keeps its locks when it goes in one reload and comes back under a new name in the next", async () => {
    const shop = fileRealm("shop");
    const gateway = await startOne(
      { admin: true, realms: [FILE, shop] },
      realmFiles({ shop: { erin: PLAIN } }),
    );
    await asAdmin(gateway, "lock", "bob");
    expect(await reconfigure(gateway, { realms: [shop] })).toBe(true);
    expect(await reconfigure(gateway, { realms: [STAFF, shop] })).toBe(false);
    expect(await reconfigure(gateway, { realms: [RENAMED, shop] })).toBe(true);
    expect(await outcomeOf(gateway, "bob")).toBe("locked");
  });

  it("keeps its locks when the new name is listed beside it first, and the old one goes later", async () => {
    const gateway = await startOne({ admin: true });
    await asAdmin(gateway, "lock", "bob");
    expect(await reconfigure(gateway, { realms: [FILE, STAFF] })).toBe(true);
    expect(await reconfigure(gateway, { realms: [RENAMED] })).toBe(true);
    expect(await outcomeOf(gateway, "bob")).toBe("locked");
  });
});

describe("an oidc realm that is renamed", () => {
  it("keeps its accounts, their names and their sessions", async () => {
    const gateway = await startWithRealm({ suffix: "@id" }, { admin: true });
    const jar = newJar();
    await gateway.signIn("id-1", { jar });
    const [file, corp] = gateway.settings.realms;
    const realms = [file, { ...corp, name: "second", formerly: ["corp"] }];
    expect(await reconfigure(gateway, { realms, apps: { main: gateway.settings.apps.main } })).toBe(true);
    expect(userOf(await jar.go(`${gateway.home}/page`))).toBe("alice@id");

    async function viaSecond(sub) {
      const browser = newJar();
      const { url } = await browser.go(`${gateway.home}/_auth/login/second?next=%2Fpage`, { form: {} });
      return userOf(await browser.go(`${url}?sub=${sub}`));
    }
    gateway.issuer.people["id-1"].preferred_username = "alicia";
    gateway.issuer.people["id-2"].preferred_username = "alice";
    expect([await viaSecond("id-2"), await viaSecond("id-1")]).toEqual([403, "alice@id"]);
  });
});

describeWith(["redis-server"], "with a Redis user who may not SCAN", () => {
  it("every realm is taken to hold factors, and both ways out still work", async () => {
    const { url } = await startRedis();
    await inspect(url).call("ACL", "SETUSER", "default", "-scan");
    const gateway = await startOne({ store: url });
    expect(gateway.logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining("`+scan`"));
    expect(await reconfigure(gateway, { realms: [STAFF] })).toBe(false);
    expect(await reconfigure(gateway, { realms: [RENAMED] })).toBe(true);
    const { cookie } = await enrol(gateway, "bob");

    expect(await reconfigure(gateway, { realms: [{ ...FILE, name: "others" }] })).toBe(false);
    expect((await command(gateway, "realm forget staff")).stdout).toContain("1 account");
    expect(await gateway.server.reload()).toBe(true);
    expect([await statusOf(gateway, cookie), (await signIn(gateway, "bob")).status]).toEqual([401, 200]);
  });
});
