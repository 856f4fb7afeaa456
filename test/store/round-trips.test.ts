import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, it, vi } from "vitest";
import { AS_BROWSER } from "../support/client.ts";
import { spawnGateway } from "../support/command.ts";
import { runGateway } from "../support/gateway.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { logOut, statusesOf, timeUntil, visit, writeGuarded } from "../support/store-faults.ts";
import { times } from "../support/stores.ts";

describeWith(["redis-server"], "what a request costs in Redis", () => {
  let admin: ReturnType<typeof inspect>;
  let gateway: Awaited<ReturnType<typeof spawnGateway>>;
  let file: string;

  beforeAll(async () => {
    const { url } = await startRedis();
    admin = inspect(url);
    ({ file } = await writeGuarded({ store: url }));
    gateway = await spawnGateway(file);
    // A gateway that has just started is still looking for records to upgrade.
    await vi.waitUntil(async () => Object.keys(await commandsDuring(() => sleep(400))).length === 0, 20_000);
  });

  async function commandsDuring(work) {
    await admin.config("RESETSTAT");
    await work();
    await sleep(100);
    const counts = [...(await admin.info("commandstats")).matchAll(/cmdstat_(?!config)(\S+):calls=(\d+)/g)];
    return Object.fromEntries(counts.map(([, name, calls]) => [name, Number(calls)]));
  }

  it("is nothing for an anonymous visitor", async () => {
    const commands = await commandsDuring(async () => {
      const pages = ["/public/page", "/private", "/login"].map((page) =>
        gateway.request(page, { headers: AS_BROWSER }),
      );
      expect((await Promise.all(pages)).map(({ status }) => status)).toEqual([200, 302, 200]);
    });
    expect(commands).toEqual({});
  });

  it("is one read for someone signed in, which the requests of that second share", async () => {
    const cookie = await gateway.login("alice", { fields: { rememberMe: "on" } });
    expect(await commandsDuring(() => visit(gateway, "/private", cookie))).toEqual({ get: 1 });
    await sleep(1000);
    const began = performance.now();
    const commands = await commandsDuring(async () => {
      expect(statusesOf(await times(30, () => visit(gateway, "/private", cookie)))).toEqual([200]);
    });
    expect(Object.keys(commands)).toEqual(["get"]);
    expect(commands.get).toBeLessThanOrEqual(Math.ceil((performance.now() - began) / 1000));
  });

  it("is not paid for with a late logout: a published one is heeded at once", async () => {
    const other = await runGateway(file);
    const cookie = await gateway.login("alice");
    expect((await visit(other, "/private", cookie)).status).toBe(200);
    await logOut(gateway, cookie);
    expect(await timeUntil(401, () => visit(other, "/private", cookie))).toBeLessThan(500);
  });
});
