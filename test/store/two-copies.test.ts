import { expect, it, vi } from "vitest";
import { startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { connectStore } from "../support/stores.ts";

describeWith(["redis-server"], "a connection to Redis", () => {
  it("outlasts a second copy of the package in its process", async () => {
    const store = await connectStore({ store: (await startRedis()).url });
    await store.put("key", "kept", 60_000);
    vi.resetModules();
    await import("../../src/store/redis-clients.ts");
    expect(await store.get("key")).toBe("kept");
  });
});
