import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { UnavailableError } from "../../src/base/errors.ts";
import { accountId } from "../../src/realms/identity.ts";
import { openStore } from "../../src/store/open.ts";
import { enrol, MINUTE, onAccount, PEOPLE, startOne, statusOf, totp } from "../support/accounts.ts";
import { folderWith } from "../support/cleanup.ts";
import { spawnGateway } from "../support/command.ts";
import { PASSWORD, runGateway } from "../support/gateway.ts";
import {
  ALL_ENDED,
  ALL_WORK,
  asAdmin,
  editConfig,
  FILE,
  fileRealm,
  grantsOf,
  OTHER,
  OTHER_PASSWORD,
  openIdTokens,
  outcomeOf,
  PLAIN,
  PROVIDER,
  realmFiles,
  refreshOpenId,
  replaceUsers,
  signIn,
  subOf,
  tryGrants,
} from "../support/people.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { buildRelease, releaseNeeds } from "../support/released.ts";
import { describeWith } from "../support/services.ts";
import { storeOf } from "../support/stored-oidc.ts";

vi.mock("../../src/store/open.ts", { spy: true });
const real = await vi.importActual("../../src/store/open.ts");

const SECRET_KEY = randomBytes(32).toString("base64");
const SEALED = "secrets are sealed with the first secretKey";
const IN_SHOP = { realm: "shop" };

/** bob, carol and lee are each one person in both realms. */
const SETTINGS = { ...PROVIDER, admin: true, realms: [{ ...FILE, rolesFrom: "shop" }, fileRealm("shop")] };
const OPTIONS = {
  app: { identity: "jwt" },
  users: { ...PEOPLE, lee: PLAIN, idle: PLAIN },
  ...realmFiles({ shop: { bob: PLAIN, carol: PLAIN, lee: PLAIN } }),
};

let release: ReturnType<typeof buildRelease> | undefined;

function startOld(settings = {}, options = {}) {
  release ??= buildRelease();
  return startOne({ ...SETTINGS, ...settings }, { ...OPTIONS, release, ...options });
}

/** A folder like this gateway's, with a users.yaml and an embedded store of its own. */
function copyOf({ folder }, changes = {}) {
  const copy = { folder: folderWith() };
  cpSync(folder, copy.folder, { recursive: true });
  copy.file = join(copy.folder, "gateway.yaml");
  editConfig(copy, changes);
  return copy;
}

async function publishedKeys(gateway) {
  const answers = ["/_auth/jwks.json", "/_auth/oidc/jwks"].map((path) =>
    gateway.request(path, { headers: { host: "login.test" } }),
  );
  return (await Promise.all(answers)).map(({ json }) => json.keys.map(({ kid }) => kid));
}

/** Has the release store one of everything, and stop. `restore` gives a copy of all that it left. */
async function fillStore(store) {
  const old = await startOld({ store });
  const grants = await grantsOf(old, "alice");
  const tokens = await openIdTokens(old, grants.session);
  const subs = [];
  for (const [name, fields] of [["lee"], ["lee", IN_SHOP], ["idle"]]) {
    const { cookie } = await signIn(old, name, fields);
    subs.push({ name, fields, sub: await subOf(old, cookie) });
    await old.request("/_auth/logout", { cookie, method: "POST" });
  }
  const factor = await enrol(old, "bob");
  expect(await outcomeOf(old, "bob", { code: factor.recoveryCodes[0] })).toBe("bob");
  await asAdmin(old, "lock", "carol", "shop");
  const keys = await publishedKeys(old);
  await old.close();

  const redis = store && inspect(store);
  const dump = async (key) => [key, Math.max(0, await redis.pttl(key)), await redis.dumpBuffer(key)];
  const dumped = redis && (await Promise.all((await redis.keys("*")).map(dump)));
  async function restore(changes = {}) {
    if (redis) {
      await redis.flushall();
      await Promise.all(dumped.map((row) => redis.restore(...row)));
    }
    return copyOf(old, changes);
  }
  return { grants, tokens, subs, factor, keys, redis, restore };
}

async function expectNothingLost(gateway, { grants, tokens, subs, factor, keys }) {
  expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
  expect(await publishedKeys(gateway)).toEqual(keys);
  expect((await refreshOpenId(gateway, tokens.refresh_token)).claims?.sub).toBe(tokens.claims.sub);
  for (const { name, fields, sub } of subs) {
    expect(await subOf(gateway, (await signIn(gateway, name, fields)).cookie)).toBe(sub);
  }
  expect(await statusOf(gateway, factor.cookie, "/vault/x")).toBe(200);
  expect(await outcomeOf(gateway, "carol")).toBe("locked");
  expect(await outcomeOf(gateway, "bob", IN_SHOP)).toBe("secondFactorRequired");
  const [spent, unspent] = factor.recoveryCodes;
  const outcomes = [];
  for (const code of [spent, unspent, totp(gateway, factor.secret, 1)]) {
    outcomes.push(await outcomeOf(gateway, "bob", { code }));
  }
  expect(outcomes).toEqual(["wrongCode", "bob", "bob"]);
}

/** What people do first after an upgrade. It spends nothing that `expectNothingLost` needs. */
async function firstVisits(gateway, { grants, factor }) {
  await tryGrants(gateway, grants);
  await statusOf(gateway, factor.cookie);
  await signIn(gateway, "carol");
  await subOf(gateway, (await signIn(gateway, "lee", IN_SHOP)).cookie);
}

const WRITES = ["put", "swap", "delete", "addMember", "removeMember"];
/** Mutexes and the admin page's events. Like counters, they hold nothing that an upgrade could lose. */
const PASSING = /^(lock|audit|landing)\b/;

/** The next store to be opened takes `allowed` writes, and is out of reach from then on, as it is to the dead. */
function cutOffAfter(allowed) {
  const state = { writes: 0, underWay: 0, isCut: false };
  async function perform(store, name, parameters) {
    state.isCut ||= WRITES.includes(name) && !PASSING.test(parameters[0]) && state.writes++ >= allowed;
    if (state.isCut) {
      throw new UnavailableError("the gateway is dead");
    }
    state.underWay++;
    return store[name](...parameters).finally(() => state.underWay--);
  }
  vi.mocked(openStore).mockImplementationOnce(async (...parameters) => {
    const store = await real.openStore(...parameters);
    const watched = [...WRITES, "count", "get", "members", "keys"];
    return new Proxy(store, {
      get: (_, name) =>
        watched.includes(name) ? (...given) => perform(store, name, given) : store[name]?.bind(store),
    });
  });
  return state;
}

/** A mutex that a dead gateway held lasts five seconds. This lets them pass, and starts another. */
async function startAfterDeath({ file }, { redis }) {
  await redis?.del("otemon:lock:people");
  return runGateway(file, { startAt: Date.now() + 6000 });
}

/** Kills an upgrade after so many writes, and checks what the next gateway finds. False if it needed no more. */
async function isCutShortAfter(allowed, held) {
  const copy = await held.restore({ secretKey: SECRET_KEY });
  const store = cutOffAfter(allowed);
  const doomed = await runGateway(copy.file);
  // The visits wait for the work in the background, so that the writes come in much the same order each time.
  const isSettled = () => store.isCut || doomed.logs.some(({ msg }) => msg === SEALED);
  await vi.waitUntil(() => store.underWay === 0 && isSettled(), { timeout: 10_000, interval: 2 });
  if (!store.isCut) {
    await firstVisits(doomed, held).catch((error) => expect(store.isCut, error.message).toBe(true));
  }
  await doomed.close();

  const survivor = await startAfterDeath(copy, held);
  await expectNothingLost(survivor, held).catch((error) => {
    throw new Error(`after ${allowed} writes: ${error.message}`, { cause: error });
  });
  await survivor.close();
  return store.isCut;
}

for (const [name, needs, startStore] of [
  ["the embedded store", [], async () => undefined],
  ["Redis", ["redis-server"], async () => (await startRedis()).url],
]) {
  describeWith([...releaseNeeds(), ...needs], `what release 0.1 left in ${name}`, () => {
    let held: Awaited<ReturnType<typeof fillStore>>;
    beforeAll(async () => {
      held = await fillStore(await startStore());
    });

    it("all opens", async () => {
      await expectNothingLost(await runGateway((await held.restore()).file), held);
    });

    it("all opens if the upgrade also renames the realm, which is refused without `formerly`", async () => {
      const [first, shop] = SETTINGS.realms;
      const copy = await held.restore({ realms: [{ ...first, name: "staff" }, shop] });
      await expect(runGateway(copy.file)).rejects.toThrow("formerly: [file]");
      editConfig(copy, { realms: [{ ...first, name: "staff", formerly: ["file"] }, shop] });
      await expectNothingLost(await runGateway(copy.file), held);
    });

    it("does not pass to the next account of a name", async () => {
      const gateway = await runGateway((await held.restore()).file);
      expect(await tryGrants(gateway, held.grants)).toEqual(ALL_WORK);
      const store = await storeOf(gateway);
      // Departures are worked through in order, so the end of alice's tokens shows that both were.
      replaceUsers(gateway, { idle: undefined });
      await expect.poll(() => gateway.logs.map(({ msg }) => msg)).toContain("accounts reloaded");
      replaceUsers(gateway, { alice: undefined });
      await expect
        .poll(() => store.get(`account:${accountId({ realm: "file", name: "alice" })}`))
        .toBeUndefined();
      replaceUsers(gateway, { alice: OTHER, idle: OTHER });
      await gateway.server.reload();
      expect(await tryGrants(gateway, held.grants)).toEqual(ALL_ENDED);
      for (const name of ["alice", "idle"]) {
        const sub = await subOf(gateway, await gateway.login(name, { password: OTHER_PASSWORD }));
        expect([held.tokens.claims.sub, ...held.subs.map((each) => each.sub)]).not.toContain(sub);
      }
    });

    it("survives kill -9 of the first gateways that work on it", async () => {
      const copy = await held.restore({ secretKey: SECRET_KEY });
      for (const delay of [0, 40]) {
        const doomed = await spawnGateway(copy.file);
        const visits = firstVisits(doomed, held).catch(() => {});
        await sleep(delay);
        await Promise.all([doomed.stop("SIGKILL"), visits]);
      }
      await expectNothingLost(await startAfterDeath(copy, held), held);
    });

    // The order of the writes is the same on both stores, and Redis is the quicker to fill again.
    if (name === "Redis") {
      it("survives a first start and first visits that are cut short after any write", async () => {
        let allowed = 0;
        while (await isCutShortAfter(allowed, held)) {
          allowed++;
        }
        expect(allowed).toBeGreaterThan(20);
      }, 600_000);
    }
  });
}

describeWith(releaseNeeds(), "an upgrade from release 0.1", () => {
  async function upgrade(old) {
    await old.close();
    return runGateway(old.file);
  }

  it.each(["all", "atLeastOne"])("keeps the grants and the `sub` of a login under %s", async (strategy) => {
    const old = await startOld({ realms: [FILE, fileRealm("shop")], login: { strategy } });
    const grants = await grantsOf(old, "bob");
    const sub = await subOf(old, grants.session);
    const gateway = await upgrade(old);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
    expect(await subOf(gateway, await gateway.login("bob"))).toBe(sub);
  });

  it("keeps a session that runs as someone, and an account that awaits approval", async () => {
    const old = await startOld({ realms: [FILE], registration: { approval: true } });
    const cookie = await old.login("root");
    await old.request("/_auth/run-as", { cookie, json: { user: "bob" } });
    const json = { username: "erin", email: "erin@example.org", password: PASSWORD };
    await old.request("/_auth/register", { json });
    const gateway = await upgrade(old);
    expect((await gateway.request("/_auth/me", { cookie })).json).toMatchObject({
      username: "bob",
      runAsBy: "root",
    });
    expect(await outcomeOf(gateway, "erin")).toBe("disabled");
    await asAdmin(gateway, "approve", "erin");
    expect(await outcomeOf(gateway, "erin")).toBe("erin");
  });
});

describeWith([...releaseNeeds(), "redis-server"], "release 0.1 and this one on one Redis", () => {
  let store: string;
  beforeAll(async () => {
    store = (await startRedis()).url;
  });

  async function start() {
    await inspect(store).flushall();
    const old = await startOld({ store });
    const gateways = { old, new: await runGateway(copyOf(old).file) };
    const both = Object.values(gateways);
    async function onBoth(work) {
      const results = [];
      for (const gateway of both) {
        gateway.clock.advance(1100);
        results.push(await work(gateway));
      }
      return results;
    }
    /** bob's, from each gateway and by each of his realms. */
    async function sessions() {
      const byRealm = (fields) => onBoth(async (gateway) => (await signIn(gateway, "bob", fields)).cookie);
      return [...(await byRealm({})), ...(await byRealm(IN_SHOP))];
    }
    async function statusesOf(cookies) {
      return (
        await onBoth((gateway) => Promise.all(cookies.map((cookie) => statusOf(gateway, cookie))))
      ).flat();
    }
    return { gateways, onBoth, sessions, statusesOf };
  }

  it("take each other's sessions, remember-me cookies and tokens, and give one `sub`", async () => {
    const { onBoth } = await start();
    const subs = new Set();
    for (const grants of await onBoth((gateway) => grantsOf(gateway, "alice"))) {
      expect(await onBoth((gateway) => tryGrants(gateway, grants))).toEqual([ALL_WORK, ALL_WORK]);
      await onBoth(async (gateway) => subs.add(await subOf(gateway, grants.session)));
    }
    expect(subs.size).toBe(1);
  });

  describe.each(["old", "new"])("what is set on the %s one", (side) => {
    it("holds on both if it is a lock, which ends the sessions of both and stops tokens", async () => {
      const { gateways, onBoth, sessions, statusesOf } = await start();
      const cookies = await sessions();
      const { token } = (await onAccount(gateways.new, cookies[1], "createToken")).json;
      expect(await statusesOf(cookies)).toEqual(Array(8).fill(200));
      await asAdmin(gateways[side], "lock", "bob");
      expect(await statusesOf(cookies)).toEqual(Array(8).fill(401));
      expect(await onBoth((gateway) => tryGrants(gateway, { token }))).toEqual([ALL_ENDED, ALL_ENDED]);
      for (const fields of [{}, IN_SHOP]) {
        expect(await onBoth((gateway) => outcomeOf(gateway, "bob", fields))).toEqual(["locked", "locked"]);
      }
      await asAdmin(gateways.new, "unlock", "bob");
      expect(await onBoth((gateway) => outcomeOf(gateway, "bob"))).toEqual(["bob", "bob"]);
    });

    it("holds on both if it is a factor, which ends the sessions of both, and whose codes work once", async () => {
      const { gateways, onBoth, sessions, statusesOf } = await start();
      const cookies = await sessions();
      const { secret, recoveryCodes, cookie } = await enrol(gateways[side], "bob");
      expect(await statusesOf(cookies)).toEqual(Array(8).fill(401));
      expect(await onBoth((gateway) => statusOf(gateway, cookie, "/vault/x"))).toEqual([200, 200]);
      for (const fields of [{}, IN_SHOP]) {
        const outcomes = await onBoth((gateway) => outcomeOf(gateway, "bob", fields));
        expect(outcomes).toEqual(["secondFactorRequired", "secondFactorRequired"]);
      }
      for (const [index, first, second] of [
        [0, gateways.old, gateways.new],
        [1, gateways.new, gateways.old],
      ]) {
        await onBoth(({ clock }) => clock.advance(MINUTE));
        for (const code of [totp(first, secret), recoveryCodes[index]]) {
          expect(await outcomeOf(first, "bob", { code })).toBe("bob");
          expect(await outcomeOf(second, "bob", { code })).toBe("wrongCode");
        }
      }
    });
  });
});

describe("a token of the release", () => {
  it("does not pass to a name that changes hands in one edit after the upgrade", async () => {
    const old = await startOne({}, { release });
    const grants = await grantsOf(old, "bob");
    await old.close();
    const gateway = await runGateway(old.file);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
    replaceUsers(gateway, { bob: { ...OTHER, id: "second" } });
    await gateway.server.reload();
    expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
  });
});
