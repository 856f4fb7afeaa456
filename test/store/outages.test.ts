import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { spawnGateway } from "../support/command.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import {
  keepDoing,
  logOut,
  observed,
  slowest,
  statusesOf,
  timeUntil,
  tryLogin,
  visit,
  writeGuarded,
} from "../support/store-faults.ts";

/** Safe from a kill, and quick on a busy disk, where `everysec` would put writes off for up to two seconds. */
const DURABLE = ["--appendonly", "yes", "--appendfsync", "no", "--requirepass", "hunter2"];
/** How long a gateway may go by what it last read, and a little more. */
const PAST_KEEPING = 1050;

async function startSignedIn() {
  const redis = await startRedis({ args: DURABLE });
  const url = `redis://:hunter2@127.0.0.1:${redis.port}`;
  const { app, file } = await writeGuarded({ store: url });
  const gateway = await spawnGateway(file);
  const restart = () => startRedis({ ...redis, args: DURABLE });
  return { redis, url, restart, app, file, gateway, cookie: await gateway.login("alice") };
}

/** Puts the gateway under light load, while Redis is away from now until `recover`. */
async function expectToRideOut(name, { gateway, app, cookie }, recover) {
  const since = performance.now();
  const loads = [
    keepDoing(() => visit(gateway, "/private", cookie)),
    keepDoing(() => visit(gateway, "/public/page", cookie)),
    keepDoing(() => tryLogin(gateway, "bob"), 200),
  ];
  await sleep(PAST_KEEPING);
  await timeUntil(503, () => visit(gateway, "/private", cookie));
  const reached = app.seen.length;
  const [logout] = await Promise.all([logOut(gateway, cookie), sleep(2500)]);
  const [guarded, open, logins] = await Promise.all(loads.map((load) => load.stop()));

  const refused = [...guarded.filter(({ began }) => began > since + PAST_KEEPING), ...logins, logout];
  expect(statusesOf(refused)).toEqual([503]);
  expect(observed(`${name}, slowest 503`, slowest([...guarded, ...refused]))).toBeLessThan(2000);
  expect(app.seen.slice(reached).filter(({ url }) => url === "/private")).toEqual([]);
  expect(statusesOf(open)).toEqual([200]);
  const openOnceKnown = open.filter(({ began }) => began > logout.began);
  expect(observed(`${name}, slowest anon once known`, slowest(openOnceKnown))).toBeLessThan(800);
  expect([...guarded, ...open, ...refused].flatMap(({ setCookies }) => setCookies)).toEqual([]);

  await recover();
  const recovery = await timeUntil(200, () => visit(gateway, "/private", cookie));
  expect(observed(`${name}, recovery`, recovery)).toBeLessThan(5000);
  expect((await tryLogin(gateway, "bob")).status).toBe(200);
  await expect
    .poll(() => gateway.output().match(/Redis at \S+ is \w+/g))
    .toEqual([expect.stringContaining("unavailable"), expect.stringContaining("back")]);
  expect(gateway.output()).not.toContain("hunter2");
}

describeWith(["redis-server"], "a gateway whose Redis fails", () => {
  it("starts while Redis is down", async () => {
    const scene = await startSignedIn();
    await Promise.all([scene.gateway.stop(), scene.redis.stop()]);
    await expectToRideOut(
      "down at start",
      { ...scene, gateway: await spawnGateway(scene.file) },
      scene.restart,
    );
  }, 60_000);

  it("rides out Redis being killed", async () => {
    const scene = await startSignedIn();
    await scene.redis.stop("SIGKILL");
    await expectToRideOut("killed", scene, scene.restart);
  }, 60_000);

  it("rides out Redis being frozen, and can stop while it is", async () => {
    const scene = await startSignedIn();
    scene.redis.child.kill("SIGSTOP");
    await expectToRideOut("frozen", scene, () => scene.redis.child.kill("SIGCONT"));
    scene.redis.child.kill("SIGSTOP");
    expect(await scene.gateway.stop()).toBe(0);
  }, 60_000);

  it("refuses logins while Redis is out of memory, and still signs people out", async () => {
    const { url, gateway, cookie } = await startSignedIn();
    const [admin, leaving] = [inspect(url), await gateway.login("bob")];
    await admin.config("SET", "maxmemory", "1");
    const load = keepDoing(() => visit(gateway, "/private", cookie));
    const login = await tryLogin(gateway, "carol");
    expect(login).toMatchObject({ status: 503, setCookies: [] });
    observed("out of memory, 503", login.took);
    await expect.poll(gateway.output).toContain("OOM command not allowed");
    expect((await logOut(gateway, leaving)).status).toBe(200);
    await sleep(PAST_KEEPING);
    expect(statusesOf(await load.stop())).toEqual([200]);
    await admin.config("SET", "maxmemory", "0");
    expect((await visit(gateway, "/private", leaving)).status).toBe(401);
    expect((await tryLogin(gateway, "carol")).status).toBe(200);
  });
});
