import { setTimeout as sleep } from "node:timers/promises";
import { open } from "lmdb";
import { beforeAll, expect, it } from "vitest";
import { digestOf } from "../../src/base/secrets.ts";
import { accountId } from "../../src/realms/identity.ts";
import { folderWith, later } from "../support/cleanup.ts";
import { spawnGateway } from "../support/command.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import {
  keepDoing,
  logOut,
  observed,
  statusesOf,
  timeUntil,
  tryLogin,
  visit,
  writeGuarded,
} from "../support/store-faults.ts";
import { connectStore, times } from "../support/stores.ts";

const keyOf = (cookie) => `session:${digestOf(/otemon_session=([\w-]+)/.exec(cookie)[1])}`;

/** Sessions are renewed after a tenth of the idle time. */
const SETTINGS = { session: { idle: "8s" } };

async function onRedis() {
  const { url } = await startRedis();
  const admin = inspect(url);
  return {
    settings: { store: url },
    damage: (key, bytes) => admin.set(`otemon:${key}`, bytes),
    silence: () => admin.call("ACL", "SETUSER", "default", "-publish"),
  };
}

function onEmbedded() {
  const dataDir = folderWith();
  const root = open({ path: `${dataDir}/store-v1.mdb`, overlappingSync: false });
  later(() => root.close());
  const rows = root.openDB({ name: "rows", encoding: "binary", keyEncoding: "binary" });
  return { settings: { dataDir }, damage: (key, bytes) => rows.put(Buffer.from(key), bytes), silence() {} };
}

for (const [name, needs, start] of [
  ["one Redis", ["redis-server"], onRedis],
  ["one embedded store", [], onEmbedded],
]) {
  describeWith(needs, `two gateways on ${name}`, () => {
    let scene: Awaited<ReturnType<typeof onRedis>>;
    let gateways: Awaited<ReturnType<typeof spawnGateway>>[];
    let store: Awaited<ReturnType<typeof connectStore>>;

    beforeAll(async () => {
      scene = await start();
      const { file } = await writeGuarded({ ...SETTINGS, ...scene.settings });
      gateways = await times(2, () => spawnGateway(file));
      store = await connectStore(scene.settings);
    });

    it("share logins and logouts", async () => {
      const [one, two] = gateways;
      const cookie = await one.login("alice");
      expect((await two.request("/private", { cookie })).json.headers["remote-user"]).toBe("alice");
      expect((await logOut(two, cookie)).status).toBe(200);
      expect(statusesOf(await times(2, (index) => visit(gateways[index], "/private", cookie)))).toEqual([
        401,
      ]);
    });

    it("never bring back a session whose logout races with requests and renewals", async () => {
      async function race(index) {
        const cookie = await gateways[index % 2].login("alice");
        const onBoth = () => times(2, (each) => visit(gateways[each], "/private", cookie));
        // The first request after this finds a renewal due, on both gateways.
        await sleep(850);
        const racing = sleep(index % 3).then(onBoth);
        expect((await sleep(index % 5).then(() => logOut(gateways[index % 2], cookie))).status).toBe(200);
        const loggedOutAt = performance.now();
        const load = keepDoing(onBoth, 200);
        await Promise.all([racing, sleep(1300)]);
        const answers = [...(await load.stop()).flat(), ...(await onBoth())];
        expect(statusesOf(answers.filter(({ began }) => began > loggedOutAt + 1050))).toEqual([401]);
        expect(await store.get(keyOf(cookie))).toBeUndefined();
      }
      const bystander = await gateways[0].login("bob");
      const load = keepDoing(() => visit(gateways[1], "/private", bystander), 200);
      await times(20, (index) => sleep(index * 100).then(() => race(index)));
      expect(statusesOf(await load.stop())).toEqual([200]);
      const { createdAt, renewedAt } = JSON.parse(await store.get(keyOf(bystander)));
      expect(renewedAt).toBeGreaterThan(createdAt);
    });

    it("let nobody in on a corrupt session, and stay up", async () => {
      const damages = [
        (key, text) => store.put(key, text.slice(0, -9), 60_000),
        (key, text) => store.put(key, text.replace('"v":1', '"v":99'), 60_000),
        (key, text) => store.put(key, JSON.stringify({ ...JSON.parse(text), identity: null }), 60_000),
        (key) => store.put(key, "null", 60_000),
        (key) => scene.damage(key, Buffer.of(0xff, 0, 0xc3, 0x28)),
      ];
      for (const damage of damages) {
        const cookie = await gateways[0].login("alice");
        await damage(keyOf(cookie), await store.get(keyOf(cookie)));
        expect((await visit(gateways[1], "/private", cookie)).status).toBe(401);
        expect((await visit(gateways[1], "/public/page", cookie)).status).toBe(200);
      }
    });

    it("refuse the login of an account whose record is corrupt, since it may have held a lock", async () => {
      await scene.damage(`account:${accountId({ realm: "file", name: "carol" })}`, Buffer.from("{"));
      expect(await tryLogin(gateways[0], "carol")).toMatchObject({ status: 503, setCookies: [] });
      expect((await tryLogin(gateways[0], "bob")).status).toBe(200);
    });

    it("drop a session within 2 s when no revocation message arrives", async () => {
      await scene.silence();
      const [one, two] = gateways;
      const cookie = await one.login("alice");
      // So that the request below starts a whole second of keeping.
      await sleep(1050);
      expect((await visit(two, "/private", cookie)).status).toBe(200);
      expect((await logOut(one, cookie)).status).toBe(200);
      const delay = await timeUntil(401, () => visit(two, "/private", cookie));
      expect(observed(`revocation lost on ${name}`, delay)).toBeLessThan(2000);
    });
  });
}
