import { expect, it } from "vitest";
import { RecentReads } from "../../src/store/recent-reads.ts";
import { folderWith } from "../support/cleanup.ts";
import { connectStore, times } from "../support/stores.ts";

it("keeps the first thousand reads of a second, and goes to the store for the rest", async () => {
  const store = await connectStore({ dataDir: folderWith() });
  let now = 1000;
  const kept = new RecentReads(
    store,
    () => now,
    (key) => store.get(key),
  );
  const readLastTwo = () => Promise.all([kept.get("key999"), kept.get("key1000")]);
  await times(1001, (index) => kept.get(`key${index}`));
  await Promise.all([store.put("key999", "new", 60_000), store.put("key1000", "new", 60_000)]);
  expect(await readLastTwo()).toEqual([undefined, "new"]);
  now += 1000;
  expect(await readLastTwo()).toEqual(["new", "new"]);
});
