import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { spawnGateway } from "../support/command.ts";
import { writeConfig } from "../support/gateway.ts";
import { childrenOf } from "../support/load.ts";
import { metricsOf } from "../support/metrics.ts";
import { startRedis } from "../support/redis.ts";
import { describeWith, isListening } from "../support/services.ts";
import { startEchoApp } from "../support/upstream.ts";

const PATIENTLY = { timeout: 20_000 };

async function start(settings = {}) {
  const app = await startEchoApp();
  const chains = { "/open": "anon", "/**": "authc" };
  const file = writeConfig({
    workers: 2,
    metrics: { listen: 0 },
    apps: { app: { upstream: app.url, chains } },
    ...settings,
  });
  const gateway = await spawnGateway(file);
  /** Each request has a connection of its own, and connections go to the workers in turn. */
  async function statuses(path, cookie) {
    const responses = await Promise.all(Array.from({ length: 6 }, () => gateway.request(path, { cookie })));
    return [...new Set(responses.map(({ status }) => status))];
  }
  return { ...gateway, file, statuses };
}

async function expectSharedSessions(gateway) {
  const cookie = await gateway.login("bob");
  expect(await gateway.statuses("/", cookie)).toEqual([200]);
  await gateway.request("/_auth/logout", { cookie });
  await expect.poll(() => gateway.statuses("/", cookie), { timeout: 2000 }).toEqual([302]);
}

describeWith(["redis-server"], "workers on Redis", () => {
  it("share logins and logouts", async () =>
    expectSharedSessions(await start({ store: (await startRedis()).url })));
});

describe("workers", () => {
  it("share logins and logouts on the embedded store", async () => expectSharedSessions(await start()));

  it("have their metrics summed", async () => {
    const gateway = await start();
    await gateway.statuses("/open");
    await expect
      .poll(() => metricsOf(gateway.output()))
      .toMatchObject({
        otemon_workers: 2,
        'otemon_decisions_total{app="app",rule="/open",decision="allow"}': 6,
      });
  });

  it("all reload on SIGHUP, and all stop on SIGTERM", async () => {
    const gateway = await start();
    gateway.child.kill("SIGHUP");
    await expect.poll(() => gateway.output().match(/configuration reloaded/g), PATIENTLY).toHaveLength(2);
    expect(await gateway.stop()).toBe(0);
    expect(await isListening(gateway.port)).toBe(false);
  });
});

describe.runIf(process.platform === "linux")("a worker that dies", () => {
  it("is replaced by one with the policy in force, even while the file is faulty", async () => {
    const gateway = await start();
    const cookie = await gateway.login("bob");
    writeFileSync(
      gateway.file,
      `${readFileSync(gateway.file, "utf8").replace("anon", "noAccess")}dataDir: needs-a-restart\n`,
    );
    await expect.poll(() => gateway.statuses("/open"), PATIENTLY).toEqual([403]);
    writeFileSync(gateway.file, "apps: [\n");

    for (const pid of childrenOf(gateway.child.pid)) {
      const ended = gateway.output().split("a worker ended").length;
      process.kill(pid, "SIGKILL");
      await expect.poll(() => gateway.output().split("a worker ended").length).toBe(ended + 1);
      await expect
        .poll(() => gateway.output().split("a new worker is listening").length, PATIENTLY)
        .toBe(ended + 1);
    }
    expect(await gateway.statuses("/open")).toEqual([403]);
    expect(await gateway.statuses("/", cookie)).toEqual([200]);
  });

  it("leaves its counts in the metrics", async () => {
    const gateway = await start();
    const counted = { 'otemon_decisions_total{app="app",rule="/open",decision="allow"}': 6 };
    await gateway.statuses("/open");
    await expect.poll(() => metricsOf(gateway.output())).toMatchObject(counted);
    process.kill(childrenOf(gateway.child.pid)[0], "SIGKILL");
    await expect.poll(gateway.output, PATIENTLY).toContain("a new worker is listening");
    expect(await metricsOf(gateway.output())).toMatchObject({ ...counted, otemon_workers: 2 });
  });

  it("does not outlive its primary", async () => {
    const gateway = await start();
    const pids = childrenOf(gateway.child.pid);
    await gateway.stop("SIGKILL");
    function isRunning(pid) {
      try {
        return !readFileSync(`/proc/${pid}/stat`, "utf8").includes(") Z ");
      } catch {
        return false;
      }
    }
    await expect.poll(() => pids.map(isRunning)).toEqual([false, false]);
  });
});
