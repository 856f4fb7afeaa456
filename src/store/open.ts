import type { Log } from "../base/log.ts";
import type { StoreSettings } from "./settings.ts";
import type { Store } from "./store.ts";

/** Only the driver in use is loaded. */
export async function openStore(
  config: { readonly store: StoreSettings | undefined; readonly dataDir: string },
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
