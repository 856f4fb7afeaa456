import { readFileSync } from "node:fs";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { UnavailableError } from "../../src/base/errors.ts";
import { loadConfig } from "../../src/config/load.ts";
import { connectToRedis } from "../../src/store/redis-clients.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { makeRedisCertificates } from "../support/redis-certificates.ts";
import { startCluster, startSentinelSet, tlsArguments } from "../support/redis-sets.ts";
import { describeWith, freePort } from "../support/services.ts";
import { connectStore, EXERCISED, exercise, times, writeStoreConfig } from "../support/stores.ts";

const SECRET = "s3cret/of@redis:%";
const LOGIN = { username: "otemon", password: SECRET };

/** The rules exactly as the documentation gives them: for one server, and what a cluster needs besides. */
const [LEAST_ACL, CLUSTER_ACL] = [
  ...readFileSync(new URL("../../docs/store.md", import.meta.url), "utf8").matchAll(
    /^ACL SETUSER otemon (.+)$/gm,
  ),
].map(([, rules]) => rules.replace("PASSWORD", SECRET).split(" "));

function restrict(client, ...rules) {
  return client.call("ACL", "SETUSER", "otemon", ...LEAST_ACL, ...rules);
}

async function expectToWork(settings) {
  const [store, other] = [await connectStore({ store: settings }), await connectStore({ store: settings })];
  const heard = [];
  other.onChange((key) => heard.push(key));
  expect(await exercise(store)).toEqual(EXERCISED);
  await expect.poll(() => heard).toEqual(["text"]);
  expect(store.logs).toEqual([]);
  await Promise.all([store.close(), other.close()]);
}

/** Gives all that the store said of it. */
async function expectRefusal(settings) {
  const store = await connectStore({ store: settings });
  const error = await store.put("key", "v", 60_000).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UnavailableError);
  await sleep(400);
  expect(store.logs).toHaveLength(1);
  await store.close();
  return `${store.logs} ${error.stack}`;
}

describeWith(["redis-server"], "connecting to Redis", () => {
  it("takes a password from the URL or from the map, and never repeats a wrong one", async () => {
    const { url, port } = await startRedis({ args: ["--requirepass", SECRET] });
    await expectToWork(`redis://:${encodeURIComponent(SECRET)}@127.0.0.1:${port}`);
    await expectToWork({ url, password: SECRET });
    expect(await expectRefusal(url)).toContain("NOAUTH");
    const said = await expectRefusal(`redis://:hunter2@127.0.0.1:${port}`);
    expect(said).toContain("WRONGPASS");
    expect(said).not.toContain("hunter2");
  });

  it("keeps the password out of the log when Redis echoes it", async () => {
    const { url } = await startRedis({ args: ["--rename-command", "AUTH", ""] });
    const said = await expectRefusal({ url, password: "hunter2".repeat(30) });
    expect(said).toContain("unknown command");
    expect(said).not.toContain("hunter2");
  });

  it("works with the documented ACL, and is refused nothing", async () => {
    const { url } = await startRedis();
    const admin = inspect(url);
    await restrict(admin);
    await admin.call("ACL", "SETUSER", "default", "off");
    await expectToWork({ url, ...LOGIN });
    expect(await admin.call("ACL", "LOG")).toEqual([]);
  });

  it("works for a user who may not publish or subscribe, and warns once", async () => {
    const { url } = await startRedis();
    await restrict(inspect(url), "resetchannels", "-publish", "-subscribe");
    const store = await connectStore({ store: { url, ...LOGIN } });
    expect([await exercise(store), await exercise(store)]).toEqual([EXERCISED, EXERCISED]);
    expect(store.logs).toEqual([expect.stringContaining("may not publish or subscribe")]);
  });

  it("lists keys under the documented ACL, and says that it cannot for a user who may not SCAN", async () => {
    const { url } = await startRedis();
    const admin = inspect(url);
    await restrict(admin);
    const store = await connectStore({ store: { url, ...LOGIN } });
    await store.put("account:one", "v", 60_000);
    expect(await store.keys("account:")).toEqual(["account:one"]);
    await restrict(admin, "-scan");
    expect([await store.keys("account:"), await store.get("account:one")]).toEqual([undefined, "v"]);
  });

  it("keeps keys and announcements under the prefix", async () => {
    const { url } = await startRedis();
    const admin = inspect(url);
    const [one, two] = await times(2, (index) => connectStore({ store: { url, prefix: `site${index}:` } }));
    const heard = [];
    two.onChange((key) => heard.push(key));
    await exercise(one);
    two.announceChange("own");
    await expect.poll(() => heard).toEqual(["own"]);
    expect(await two.get("lasting")).toBeUndefined();
    expect((await admin.keys("*")).sort()).toEqual([
      "site0:lasting",
      "site0:set-expiries:{set}",
      "site0:set:{set}",
    ]);
    expect((await admin.pubsub("CHANNELS")).sort()).toEqual(["site0:changed", "site1:changed"]);
  });

  it("uses the database named, and never another in its place", async () => {
    const { url } = await startRedis();
    await expectToWork(`${url}/3`);
    expect(await expectRefusal({ url, database: 99 })).toContain("out of range");
    expect((await inspect(url).info("keyspace")).match(/db\d+/g)).toEqual(["db3"]);
  });

  it("leaves nothing behind of what has expired", async () => {
    const { url } = await startRedis();
    const [store, admin] = [await connectStore({ store: url }), inspect(url)];
    await store.addMember("busy", "old", 300);
    await store.addMember("busy", "lasting", Infinity);
    await Promise.all([
      store.put("a", "v", 300),
      store.swap("b", undefined, "v", 300),
      store.count("c", 1, 300),
      store.addMember("idle", "m", 300),
    ]);
    await expect.poll(() => admin.dbsize()).toBe(2);
    await store.addMember("busy", "new", 60_000);
    for (const key of ["otemon:set:{busy}", "otemon:set-expiries:{busy}"]) {
      expect((await admin.zrange(key, 0, -1)).sort()).toEqual(["lasting", "new"]);
    }
  });

  it("warns of a Redis that evicts", async () => {
    const { url } = await startRedis({ args: ["--maxmemory", "50mb", "--maxmemory-policy", "volatile-lru"] });
    expect((await connectStore({ store: url })).logs).toEqual([expect.stringContaining("noeviction")]);
  });

  it("hears announcements again after a restart, and replays no write that failed", async () => {
    const redis = await startRedis();
    const store = await connectStore({ store: redis.url });
    const heard = [];
    store.onChange((key) => heard.push(key));
    redis.child.kill("SIGSTOP");
    const underWay = store.put("late", "v", 60_000).catch((error) => error);
    await redis.stop();
    expect(await underWay).toBeInstanceOf(UnavailableError);
    await startRedis(redis);
    await expect
      .poll(() => {
        store.announceChange("key");
        return heard;
      })
      .toContain("key");
    expect(await store.get("late")).toBeUndefined();
  });
});

describeWith(["redis-server", "openssl"], "connecting to Redis over TLS", () => {
  async function startTlsRedis(clients) {
    const [files, port] = [makeRedisCertificates(), await freePort()];
    await startRedis({ port, args: tlsArguments(port, files, clients) });
    return { ...files, url: `rediss://127.0.0.1:${port}` };
  }

  it("trusts the given authority, for the right name only", async () => {
    const { url, ca } = await startTlsRedis("no");
    await expectToWork({ url, tls: { ca } });
    await expectToWork({ url, tls: { ca, serverName: "redis.test" } });
    expect(await expectRefusal(url)).toContain("certificate");
    expect(await expectRefusal({ url, tls: { ca: makeRedisCertificates().ca } })).toContain("certificate");
    expect(await expectRefusal({ url, tls: { ca, serverName: "other.test" } })).toContain("altnames");
  });

  it("shows a client certificate", async () => {
    const { url, ca, cert, key } = await startTlsRedis("yes");
    await expectToWork({ url, tls: { ca, cert, key } });
    await expectRefusal({ url, tls: { ca } });
  });

  it("outlives the alerts of servers that want a client certificate, in every arrangement", async () => {
    const { url, ca } = await startTlsRedis("yes");
    const nodes = [new URL(url).host];
    const arrangements = [{ url }, { cluster: nodes }, { sentinel: { master: "main", nodes } }];
    const stores = await Promise.all(
      arrangements.map((each) => connectStore({ store: { ...each, tls: { ca } } })),
    );
    // Several attempts, and their timeouts. An uncaught error fails the run.
    await sleep(3000);
    for (const store of stores) {
      await expect(store.get("key")).rejects.toThrow(UnavailableError);
      expect(store.logs.join()).toContain("is unavailable");
    }
  });

  it("outlives closing in the middle of a handshake with a server that it does not trust", async () => {
    const { url } = await startTlsRedis("no");
    const { store } = await loadConfig(writeStoreConfig({ store: url }), {});
    const health = { watch: (client) => client.on("error", () => {}) };
    for (let turns = 0; turns < 12; turns++) {
      const { client, firstAttempt } = connectToRedis(store, health);
      firstAttempt.catch(() => {});
      for (let turn = 0; turn < turns % 6; turn++) {
        await setImmediate();
      }
      client.disconnect();
      await setImmediate();
      // Blocked, so that the certificate and the server's alert are read together. An uncaught error fails the run.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
      await expect.poll(() => client.stream?.destroyed ?? true).toBe(true);
    }
  });

  it("reaches a master through sentinels that have a password of their own, one of them dead", async () => {
    const tls = makeRedisCertificates();
    const set = await startSentinelSet({ tls, password: "of-sentinels", downAfter: 60_000 });
    await restrict(set.master.client);
    await set.sentinels[0].stop();
    const settings = { ...set.store, ...LOGIN, tls: { ca: tls.ca } };
    await expectToWork(settings);
    for (const { client } of set.sentinels.slice(1)) {
      await client.call("ACL", "SETUSER", "finder", "on", ">own", "allchannels", "+sentinel", "+subscribe");
    }
    await expectToWork({
      ...settings,
      sentinel: { ...settings.sentinel, username: "finder", password: "own" },
    });
    expect(await set.master.client.call("ACL", "LOG")).toEqual([]);
    const said = await expectRefusal({
      ...settings,
      sentinel: { ...settings.sentinel, password: "hunter2" },
    });
    expect(said).toContain("WRONGPASS");
    expect(said).not.toContain("hunter2");
  });

  it("reaches a cluster at the first attempt, knowing one of its nodes", async () => {
    const tls = makeRedisCertificates();
    const { nodes, store } = await startCluster({ tls });
    for (let start = 0; start < 5; start++) {
      await expectToWork({ cluster: store.cluster[0], tls: { ca: tls.ca } });
    }
    expect(await nodes[0].client.info("commandstats")).toContain("cmdstat_cluster|slots:calls=10,");
  });

  it("reaches a cluster with the documented ACL", async () => {
    const tls = makeRedisCertificates();
    const cluster = await startCluster({ tls });
    await Promise.all(cluster.nodes.map(({ client }) => restrict(client, ...CLUSTER_ACL)));
    const settings = { cluster: cluster.store.cluster[0], ...LOGIN, tls: { ca: tls.ca } };
    await expectToWork(settings);
    for (const { client } of cluster.nodes) {
      expect(await client.call("ACL", "LOG")).toEqual([]);
    }
    const { logs } = await connectStore({ store: { ...settings, password: "hunter2" } });
    await expect.poll(() => logs.join()).toContain("WRONGPASS");
    expect(logs.join()).not.toContain("hunter2");
  });
});
