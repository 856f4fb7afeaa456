import { openLog } from "../../src/base/log.ts";
import { loadConfig } from "../../src/config/load.ts";
import { openStore } from "../../src/store/open.ts";
import { later } from "./cleanup.ts";
import { writeConfig } from "./gateway.ts";
import { startRedis } from "./redis.ts";
import { startCluster, startSentinelSet } from "./redis-sets.ts";

const REDIS = ["redis-server"];

/** Each kind of store: its name, the programs it needs, and what starts it and gives its `store` setting. */
export const STORES = [
  ["the embedded store", [], async () => undefined],
  ["one Redis", REDIS, async () => ({ url: (await startRedis()).url })],
  ["Redis Sentinel", REDIS, async () => (await startSentinelSet({ downAfter: 60_000 })).store],
  ["Redis Cluster", REDIS, async () => (await startCluster()).store],
];

/** A gateway.yaml with these settings and an app that nothing connects to. */
export function writeStoreConfig(settings, options = {}) {
  const apps = { app: { upstream: "http://127.0.0.1:9", chains: { "/**": "anon" } } };
  return writeConfig({ apps, ...settings }, options);
}

/** Opens the store that these settings describe, as a gateway would. `logs` gathers its messages. */
export async function connectStore(settings, { now = Date.now } = {}) {
  const logs = [];
  const log = await openLog("debug", { write: (line) => logs.push(JSON.parse(line).msg) });
  const store = await openStore(await loadConfig(writeStoreConfig(settings), {}), log, now);
  later(() => store.close());
  return Object.assign(store, { logs });
}

/** Uses every method once, and gives what came of each. */
export async function exercise(store) {
  await store.put("text", "a", 60_000);
  await store.put("lasting", "a", Infinity);
  await store.addMember("set", "gone", 1);
  await store.addMember("set", "kept", 60_000);
  await store.removeMember("set", "gone");
  store.announceChange("text");
  return [
    await store.swap("text", "a", "b", 60_000),
    await store.get("text"),
    await store.delete("text"),
    (await store.count("counter", 2, 60_000)).count,
    (await store.count("counter", -2, 60_000)).count,
    await store.members("set", { prefix: "", limit: 10 }),
  ];
}

export const EXERCISED = [true, "b", true, 2, 0, ["kept"]];

export function times(count, work) {
  return Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}
