import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, beforeEach, expect, it } from "vitest";
import { z } from "zod";
import { UnavailableError } from "../../src/base/errors.ts";
import { exclusively, pagesOf, update } from "../../src/store/patterns.ts";
import { RecentReads } from "../../src/store/recent-reads.ts";
import { recordFormat } from "../../src/store/records.ts";
import { folderWith } from "../support/cleanup.ts";
import { describeWith } from "../support/services.ts";
import { connectStore, STORES, times } from "../support/stores.ts";

const MINUTE = 60_000;
const ALL = { prefix: "", limit: 10_000 };

for (const [name, needs, start] of STORES) {
  describeWith(needs, name, () => {
    let redis: object | undefined;
    let settings: object;
    let store: Awaited<ReturnType<typeof connectStore>>;
    let other: typeof store;
    const either = (index) => (index % 2 === 0 ? store : other);
    /** Who hears an announcement: the embedded store tells only its own process. */
    const hearer = () => (redis ? other : store);

    beforeAll(async () => {
      redis = await start();
    });

    beforeEach(async () => {
      settings = redis ? { store: { ...redis, prefix: `${randomUUID()}:` } } : { dataDir: folderWith() };
      store = await connectStore(settings);
      other = await connectStore(settings);
    });

    it("gives every client what was put last, until it is deleted", async () => {
      expect(await other.get("key")).toBeUndefined();
      await store.put("key", "one", MINUTE);
      expect(await other.get("key")).toBe("one");
      await store.put("key", "two", MINUTE);
      expect(await other.get("key")).toBe("two");
      expect([await store.delete("key"), await store.delete("key")]).toEqual([true, false]);
      expect(await other.get("key")).toBeUndefined();
      expect(store.logs).toEqual([]);
    });

    it("keeps any text under any key", async () => {
      const keys = ["a", "A", "a\0b", "\u0001", "{a}", "* ?\r\n", "é", "e\u0301", "登录😀", "k".repeat(1500)];
      const values = [...keys.slice(2), "", "😀".repeat(50_000)];
      await Promise.all(keys.map((key, index) => store.put(key, values[index], MINUTE)));
      expect(await Promise.all(keys.map((key) => other.get(key)))).toEqual(values);
      expect(await store.get("k".repeat(9000))).toBeUndefined();
    });

    it("forgets what has expired, and goes by the lifetime that was given last", async () => {
      await store.put("short", "v", MINUTE);
      await store.put("short", "v", 50.5);
      await store.put("lasting", "v", 50);
      await store.put("lasting", "v", Infinity);
      await store.swap("swapped", undefined, "v", 50);
      await store.swap("swapped for good", undefined, "v", Infinity);
      await store.addMember("set", "renewed", 50);
      await store.addMember("set", "renewed", MINUTE);
      await store.addMember("set", "lasting", Infinity);
      await store.addMember("set", "short", 50);
      await store.count("counter", 5, 50);
      await sleep(120);
      const keys = ["short", "lasting", "swapped", "swapped for good"];
      expect(await Promise.all(keys.map((key) => other.get(key)))).toEqual([undefined, "v", undefined, "v"]);
      expect(await other.members("set", ALL)).toEqual(["lasting", "renewed"]);
      expect(await other.swap("short", "v", "back", MINUTE)).toBe(false);
      expect(await other.delete("swapped")).toBe(false);
      expect((await other.count("counter", 1, MINUTE)).count).toBe(1);
    });

    it("takes a lifetime that is already over as a removal", async () => {
      await Promise.all([
        store.put("a", "v", MINUTE),
        store.put("b", "v", MINUTE),
        store.addMember("s", "m", MINUTE),
      ]);
      await Promise.all([
        store.put("a", "v", 0),
        store.swap("b", "v", "w", -5),
        store.addMember("s", "m", 0),
      ]);
      expect(await Promise.all([store.get("a"), store.get("b"), store.members("s", ALL)])).toEqual([
        undefined,
        undefined,
        [],
      ]);
    });

    it("swaps only from the expected value, and tells empty from absent", async () => {
      expect(await store.swap("key", "", "v", MINUTE)).toBe(false);
      expect(await store.swap("key", undefined, "", MINUTE)).toBe(true);
      expect(await store.swap("key", undefined, "v", MINUTE)).toBe(false);
      expect(await store.swap("key", "", "登录", MINUTE)).toBe(true);
      expect(await store.swap("key", "other", undefined, 0)).toBe(false);
      expect(await store.get("key")).toBe("登录");
      expect(await store.swap("key", "登录", undefined, 0)).toBe(true);
      expect(await store.get("key")).toBeUndefined();
    });

    it("lets one of many parallel swaps win, and one of many deletes", async () => {
      const swaps = await times(40, (index) => either(index).swap("key", undefined, String(index), MINUTE));
      expect(swaps.filter(Boolean)).toHaveLength(1);
      expect(await store.get("key")).toBe(String(swaps.indexOf(true)));
      expect((await times(40, (index) => either(index).delete("key"))).filter(Boolean)).toHaveLength(1);
    });

    it("gives each parallel count a number of its own", async () => {
      const counts = await times(100, async (index) => (await either(index).count("key", 1, MINUTE)).count);
      expect(counts.sort((a, b) => a - b)).toEqual(await times(100, (index) => index + 1));
    });

    it("times a counter from its first count, and starts again at zero", async () => {
      expect(await store.count("key", 3, MINUTE)).toEqual({ count: 3, timeLeft: MINUTE });
      await sleep(30);
      const second = await other.count("key", -1, 10 * MINUTE);
      expect(second.count).toBe(2);
      expect(second.timeLeft).toBeLessThan(MINUTE - 20);
      expect((await store.count("key", -9, MINUTE)).count).toBe(0);
      expect(await store.count("key", 1, 2 * MINUTE)).toEqual({ count: 1, timeLeft: 2 * MINUTE });
      expect((await store.count("lasting", 1, Infinity)).timeLeft).toBeGreaterThan(1e12);
    });

    it("counts afresh over what is not a counter", async () => {
      await store.put("key", "garbage", Infinity);
      expect(await store.count("key", 1, MINUTE)).toEqual({ count: 1, timeLeft: MINUTE });
    });

    it("keeps members in the order of their UTF-8 bytes", async () => {
      const long = "a".repeat(80);
      const members = [
        "",
        "\0",
        "Z",
        "a",
        "a\0",
        "a\u0001",
        "a b",
        `${long}\0x`,
        "é",
        "登",
        "登录",
        "\uffee",
        "😀",
      ];
      await Promise.all([...members, "a"].reverse().map((member) => store.addMember("set", member, MINUTE)));
      expect(await other.members("set", ALL)).toEqual(members);
      expect(await other.members("set", { prefix: "登", limit: 9 })).toEqual(["登", "登录"]);
      expect(await other.members("set", { prefix: "", after: "\uffee", limit: 9 })).toEqual(["😀"]);
    });

    it("pages within a prefix, from any point", async () => {
      await Promise.all(
        ["a", "b", "b1", "b2", "b😀", "c"].map((each) => store.addMember("set", each, MINUTE)),
      );
      await store.removeMember("set", "b1");
      await store.removeMember("set", "never there");
      const page = (after) => other.members("set", { prefix: "b", after, limit: 2 });
      expect(await Promise.all([undefined, "", "b", "b1", "b2", "b😀", "c"].map(page))).toEqual([
        ["b", "b2"],
        ["b", "b2"],
        ["b2", "b😀"],
        ["b2", "b😀"],
        ["b😀"],
        [],
        [],
      ]);
    });

    it("keeps sets apart from each other and from keys", async () => {
      await store.addMember("a", "b:c", MINUTE);
      await store.addMember("a:b", "d", MINUTE);
      await store.put("a", "v", MINUTE);
      expect(await Promise.all(["a", "a:b", "none"].map((set) => store.members(set, ALL)))).toEqual([
        ["b:c"],
        ["d"],
        [],
      ]);
    });

    it("lists a large set once through, past more expired members than one step drops", async () => {
      const members = await times(450, (index) => `m${String(index).padStart(3, "0")}`);
      for (let batch = 0; batch < 9; batch++) {
        await times(50, (index) => either(index).addMember("set", members[batch * 50 + index], MINUTE));
        await times(130, (index) => store.addMember("set", `m0 expired ${batch} ${index}`, 1000));
      }
      await sleep(1050);
      async function listFrom(from) {
        const listed = [];
        for await (const page of pagesOf(other, "set", "m", from)) {
          listed.push(...page);
        }
        return listed;
      }
      expect(await listFrom(undefined)).toEqual(members);
      expect(await listFrom("m447")).toEqual(["m448", "m449"]);
    });

    it("lists the live keys that start with a prefix, which is no pattern", async () => {
      const keys = ["a:1", "a:é😀", "a:", "A:1", "ab", "b:a:1", "a*:1", "a?:1", "[a]:1", "a\\:1"];
      await Promise.all(keys.map((key) => store.put(key, "v", Infinity)));
      await store.put("a:expired", "v", 20);
      await store.put("a:deleted", "v", MINUTE);
      await store.delete("a:deleted");
      await store.addMember("a:set", "a:member", MINUTE);
      await sleep(50);
      expect((await other.keys("a:")).sort()).toEqual(["a:", "a:1", "a:é😀"]);
      const odd = await Promise.all(["a*", "a?", "[a]", "a\\", "none"].map((prefix) => other.keys(prefix)));
      expect(odd).toEqual([["a*:1"], ["a?:1"], ["[a]:1"], ["a\\:1"], []]);
    });

    it("lists each of many keys once, whichever node holds it", async () => {
      const keys = await times(1200, (index) => `many:${String(index).padStart(4, "0")}`);
      for (let start = 0; start < keys.length; start += 200) {
        await times(200, (index) => store.put(keys[start + index], "v", MINUTE));
      }
      expect((await other.keys("many:")).sort()).toEqual(keys);
    });

    it("announces a change to every listener", async () => {
      const heard = [];
      hearer().onChange((key) => heard.push(`first ${key}`));
      hearer().onChange((key) => heard.push(`second ${key}`));
      store.announceChange("登录");
      await expect.poll(() => heard).toEqual(["first 登录", "second 登录"]);
    });

    it("keeps a read for a second, or until a change is announced or the clock goes back", async () => {
      let now = 10_000;
      const kept = new RecentReads(
        hearer(),
        () => now,
        (key) => other.get(key),
      );
      async function putAndGet(value, elapsed) {
        await store.put("key", value, MINUTE);
        now += elapsed;
        return kept.get("key");
      }
      expect([await putAndGet("a", 0), await putAndGet("b", 999), await putAndGet("c", 1)]).toEqual([
        "a",
        "a",
        "c",
      ]);
      expect([await putAndGet("d", -1), await putAndGet("e", 0)]).toEqual(["d", "d"]);
      new RecentReads(store, Date.now, (key) => store.get(key)).changed("key");
      await expect.poll(() => kept.get("key")).toBe("e");
    });

    it("shares one read between requests, but not one that a change overtook", async () => {
      const kept = new RecentReads(
        store,
        () => 5000,
        (key) => store.get(key),
      );
      const underWay = kept.get("key");
      expect(kept.get("key")).toBe(underWay);
      await store.put("key", "new", MINUTE);
      kept.changed("key");
      expect([await underWay, await kept.get("key")]).toEqual([undefined, "new"]);
    });

    it("loses none of many parallel updates", async () => {
      const append = (stored = "") => ({ value: `${stored}x`, lifetime: MINUTE });
      await times(20, (index) => update(either(index), "key", append));
      expect(await update(store, "key", () => undefined)).toBe(false);
      expect(await store.get("key")).toBe("x".repeat(20));
    });

    it("runs exclusive work one at a time, and frees the lock after a failure or a death", async () => {
      await store.put("lock:name", "a holder that died", 100);
      const steps = [];
      async function work() {
        steps.push("in");
        await sleep(5);
        steps.push("out");
      }
      await times(8, (index) => exclusively(either(index), "name", work));
      expect(steps.join(" ")).toBe(Array(8).fill("in out").join(" "));
      await expect(exclusively(store, "name", () => Promise.reject(new Error("no")))).rejects.toThrow("no");
      expect(await store.get("lock:name")).toBeUndefined();
      await exclusively(store, "name", () => other.put("lock:name", "the next holder", MINUTE));
      expect(await store.get("lock:name")).toBe("the next holder");
    });

    it("gives back a record of a known version and shape, and no other", async () => {
      const format = recordFormat(2, z.object({ name: z.string() }));
      const others = ['{"v":1,"name":"a"}', '{"v":3,"name":"a"}', '{"v":2,"name":7}', '{"v":2', "null", ""];
      const decoded = [format.encode({ name: "登录\ud800" }), ...others].map(async (text, index) => {
        await store.put(`record:${index}`, text, MINUTE);
        return format.decode(await other.get(`record:${index}`));
      });
      expect(await Promise.all(decoded)).toEqual([{ name: "登录\ud800" }, ...others.map(() => undefined)]);
    });

    it("finishes writes when it closes, keeps them, and is unavailable afterwards", async () => {
      const writes = times(12, (index) => store.put(`key${index}`, "v", MINUTE));
      await Promise.all([store.close(), other.close(), writes]);
      const reopened = await connectStore(settings);
      expect(await times(12, (index) => reopened.get(`key${index}`))).toEqual(Array(12).fill("v"));
      const calls = [
        () => store.get("key"),
        () => store.put("key", "v", MINUTE),
        () => store.swap("key", "v", "w", MINUTE),
        () => store.delete("key"),
        () => store.count("key", 1, MINUTE),
        () => store.addMember("set", "m", MINUTE),
        () => store.removeMember("set", "m"),
        () => store.members("set", ALL),
      ];
      for (const call of calls) {
        await expect(call()).rejects.toThrow(UnavailableError);
      }
    });
  });
}
