import { ThrottledError } from "../base/errors.ts";
import { digestOf } from "../base/secrets.ts";
import type { Store } from "../store/store.ts";

/** Counts one use of `what`, on all gateways together. Throws a ThrottledError beyond `most` in a window. */
export async function throttle(store: Store, what: string, most: number, window: number): Promise<void> {
  const { count, timeLeft } = await store.count(`rate:${digestOf(what)}`, 1, window);
  if (count > most) {
    throw new ThrottledError("too many requests", timeLeft);
  }
}
