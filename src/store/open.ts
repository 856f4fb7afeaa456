import type { Log } from "../base/log.ts";
import type { Config } from "../config/load.ts";
import type { Store } from "./store.ts";

/** Only the driver in use is loaded. */
export async function openStore(
  config: Pick<Config, "store" | "dataDir">,
  log: Log,
  now: () => number,
): Promise<Store> {
  if (config.store !== undefined) {
    const { openRedisStore } = await import("./redis.ts");
    return openRedisStore(config.store, log);
  }
  const { EmbeddedStore } = await import("./embedded.ts");
  return new EmbeddedStore(config.dataDir, log, now);
}
