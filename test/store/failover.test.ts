import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { spawnGateway } from "../support/command.ts";
import { startRedis } from "../support/redis.ts";
import { startCluster, startSentinelSet } from "../support/redis-sets.ts";
import { describeWith } from "../support/services.ts";
import {
  keepDoing,
  observed,
  slowest,
  statusesOf,
  timeUntil,
  tryLogin,
  visit,
  writeGuarded,
} from "../support/store-faults.ts";
import { connectStore, times } from "../support/stores.ts";

const PATIENTLY = { timeout: 20_000 };

/** `pairs` are the masters, each with its replica. The one that holds a session is struck with `signal`. */
async function expectToFailOver(name, store, pairs, signal) {
  const gateway = await spawnGateway((await writeGuarded({ store })).file);
  const cookies = await times(8, () => gateway.login("alice"));
  const sessionsOn = async ({ client }) => (await client.keys("otemon:session:*")).length;
  const held = await Promise.all(pairs.map(([master]) => sessionsOn(master)));
  const [master, replica] = pairs[held.indexOf(Math.max(...held))];
  await expect.poll(() => sessionsOn(replica), PATIENTLY).toBe(Math.max(...held));
  const visitAll = (target) => Promise.all(cookies.map((cookie) => visit(gateway, target, cookie)));
  const loads = [keepDoing(() => visitAll("/private"), 250), keepDoing(() => visitAll("/public/a"), 250)];

  master.child.kill(signal);
  const struckAt = performance.now();
  // Until then, the gateway may answer from what it last read.
  await sleep(1050);
  await timeUntil(200, async () => ({ status: statusesOf(await visitAll("/private")).at(-1) }));
  await timeUntil(200, () => tryLogin(gateway, "bob"));
  expect(observed(`${name}, back after`, performance.now() - struckAt)).toBeLessThan(15_000);

  const [guarded, open] = await Promise.all(loads.map(async (load) => (await load.stop()).flat()));
  expect(statusesOf(guarded).filter((status) => status !== 200)).toEqual([503]);
  expect(observed(`${name}, slowest answer`, slowest(guarded))).toBeLessThan(2000);
  expect(statusesOf(open)).toEqual([200]);
  expect(guarded.flatMap(({ setCookies }) => setCookies)).toEqual([]);
  expect(gateway.output().match(/Redis at /g).length).toBeLessThan(10);
  expect(await gateway.stop()).toBe(0);
}

describeWith(["redis-server"], "a failover", () => {
  for (const signal of ["SIGKILL", "SIGSTOP"]) {
    it(`keeps sessions when the Sentinel master gets ${signal}`, async () => {
      const { master, replica, store, canFailOver } = await startSentinelSet();
      await canFailOver();
      await expectToFailOver(`Sentinel ${signal}`, store, [[master, replica]], signal);
    }, 90_000);

    it(`keeps sessions when a Cluster master gets ${signal}`, async () => {
      const { masters, replicas, store } = await startCluster({ hasReplicas: true, nodeTimeout: 2000 });
      const pairs = masters.map((master, index) => [master, replicas[index]]);
      await expectToFailOver(`Cluster ${signal}`, store, pairs, signal);
    }, 90_000);
  }

  it("finds a cluster again that was down as a whole, and hears its announcements", async () => {
    const { nodes, store: settings } = await startCluster();
    const running = await connectStore({ store: settings });
    await Promise.all(nodes.map((node) => node.stop()));
    const started = await connectStore({ store: settings });
    await expect(started.get("key")).rejects.toThrow("not connected");
    await sleep(1000);
    await Promise.all(nodes.map((node) => startRedis(node)));
    for (const store of [running, started]) {
      const heard = [];
      store.onChange((key) => heard.push(key));
      async function tryEveryMaster() {
        await times(12, (index) => store.put(`key${index}`, "v", 60_000));
        store.announceChange("key");
        return heard;
      }
      await expect.poll(tryEveryMaster, PATIENTLY).toContain("key");
      expect(store.logs.length).toBeLessThanOrEqual(2 * (nodes.length + 1));
    }
  }, 90_000);
});
