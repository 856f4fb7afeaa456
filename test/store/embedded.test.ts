import { copyFileSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { open } from "lmdb";
import { describe, expect, it } from "vitest";
import { InputError, UnavailableError } from "../../src/base/errors.ts";
import { folderWith, later } from "../support/cleanup.ts";
import { ROOT, run } from "../support/command.ts";
import { connectStore, times } from "../support/stores.ts";

const FILE = "store-v1.mdb";

function tablesIn(dataDir) {
  const root = open({ path: join(dataDir, FILE), overlappingSync: false });
  later(() => root.close());
  return ["rows", "expiries"].map((name) => root.openDB({ name, encoding: "string", keyEncoding: "binary" }));
}

describe("the embedded store", () => {
  it("is shared by processes, which lose none of each other's counts", async () => {
    const dataDir = folderWith();
    const script = `
      import { EmbeddedStore } from "./dist/store/embedded.js";
      const store = new EmbeddedStore(process.argv[1], console, Date.now);
      await store.count("ready", 1, 60000);
      while ((await store.get("ready")) !== "3") await new Promise((resolve) => setTimeout(resolve, 5));
      for (let index = 0; index < 50; index++) console.log((await store.count("key", 1, 60000)).count);
      await store.close();`;
    const runs = await times(3, () =>
      run(process.execPath, ["--input-type=module", "-e", script, dataDir], { cwd: ROOT }),
    );
    expect(runs).toMatchObject(Array(3).fill({ code: 0, stderr: "" }));
    expect(new Set(runs.flatMap(({ stdout }) => stdout.trim().split("\n"))).size).toBe(150);
    expect(await (await connectStore({ dataDir })).get("key")).toBe("150");
  });

  it("removes expired records by itself, and no others", async () => {
    const dataDir = folderWith();
    let now = Date.now();
    const store = await connectStore({ dataDir }, { now: () => now });
    await times(1500, (index) => store.put(`key${index}`, "v", 1000));
    await Promise.all([store.addMember("set", "登录", 1000), store.count("counter", 1, 1000)]);
    await Promise.all([store.put("key0", "renewed", 60_000), store.put("key1", "lasting", Infinity)]);
    const tables = tablesIn(dataDir);
    const sizes = () => tables.map((table) => table.getStats().entryCount);
    expect(sizes()).toEqual([1502, 1501]);
    now += 1000;
    await expect.poll(sizes, { timeout: 20_000 }).toEqual([2, 1]);
    expect([await store.get("key0"), await store.get("key1")]).toEqual(["renewed", "lasting"]);
  });

  it("reads a damaged row as garbage, not as absent, and lets it be replaced", async () => {
    const dataDir = folderWith();
    let now = Date.now();
    const store = await connectStore({ dataDir }, { now: () => now });
    await store.put("key", "v", 1000);
    await tablesIn(dataDir)[0].put(Buffer.from("key"), "[17");
    expect(await store.get("key")).toBe("\ufffd");
    await store.put("key", "new", Infinity);
    now += 2000;
    expect(await store.sweep()).toBe(1);
    expect(await store.get("key")).toBe("new");
  });

  it("refuses a key that is too long, and not the writes that came with it", async () => {
    const store = await connectStore({ dataDir: folderWith() });
    const [long] = await Promise.allSettled([
      store.put("k".repeat(1975), "v", 60_000),
      store.put("key", "v", 60_000),
    ]);
    expect(long.reason).toBeInstanceOf(UnavailableError);
    expect([await store.get("k".repeat(1975)), await store.get("key")]).toEqual([undefined, "v"]);
  });

  it.runIf(process.platform === "linux")("recovers from a commit that fails at its last step", async () => {
    // LMDB ends a commit through a descriptor of its own, with O_DSYNC. This puts a read-only one in its place.
    const script = `
      import fs from "node:fs";
      import { EmbeddedStore } from "./dist/store/embedded.js";
      const store = new EmbeddedStore(process.argv[1], console, Date.now);
      await store.put("key", "before", 60000);
      await store.sweep();
      const isLast = (fd) => fs.existsSync("/proc/self/fd/" + fd) &&
        parseInt(/flags:\\s*(\\d+)/.exec(fs.readFileSync("/proc/self/fdinfo/" + fd))[1], 8) & fs.constants.O_DSYNC;
      const last = Number(fs.readdirSync("/proc/self/fd").find(isLast));
      fs.closeSync(last);
      while (fs.openSync("/dev/null", "r") < last);
      const failing = store.put("key", "lost", 60000).catch((error) => error.message);
      await new Promise(setImmediate);
      const next = store.swap("key", "before", "after", 60000);
      console.log(JSON.stringify([await failing, await next, await store.get("key")]));
      await store.close();`;
    const args = ["--input-type=module", "-e", script, folderWith()];
    const { code, stdout } = await run(process.execPath, args, { cwd: ROOT });
    expect(JSON.parse(stdout)).toEqual([expect.stringContaining("Bad file descriptor"), true, "after"]);
    expect(code).toBe(0);
  });

  it("keeps its file from other users", async () => {
    const dataDir = folderWith();
    await connectStore({ dataDir });
    expect(statSync(join(dataDir, FILE)).mode & 0o777).toBe(0o600);
  });

  it("says so when its folder or its file cannot be used", async () => {
    const folder = folderWith({ plain: "", [`garbage/${FILE}`]: "not a database ".repeat(2000) });
    await expect(connectStore({ dataDir: join(folder, "plain") })).rejects.toThrow(InputError);
    await expect(connectStore({ dataDir: join(folder, "garbage") })).rejects.toThrow("cannot open the store");
  });

  it("is backed up while in use, and restored, as documented", async () => {
    const [dataDir, backups, restored] = [folderWith(), folderWith(), folderWith()];
    const store = await connectStore({ dataDir });
    await store.put("key", "before", Infinity);
    const [, script] = /^node -e '(.+)' /m.exec(readFileSync(join(ROOT, "docs/store.md"), "utf8"));
    const args = ["-e", script, join(dataDir, FILE), join(backups, FILE)];
    expect(await run(process.execPath, args, { cwd: ROOT })).toMatchObject({ code: 0, stderr: "" });
    await store.put("key", "after", Infinity);
    copyFileSync(join(backups, FILE), join(restored, FILE));
    expect(await (await connectStore({ dataDir: restored })).get("key")).toBe("before");
  });
});
