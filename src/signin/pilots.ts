import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Store } from "../store/store.ts";

/** How long a reply vouches for the credentials that its request carried. */
const VOUCHED_FOR = 2000;
/** A slow first request must not hold up the others for long. */
const MAX_WAIT = 1500;
const POLL = 20;

/**
 * Basic credentials go with every request, so a password that has been changed would go wrong once for each image of
 * a page. After a pause one request, the pilot, therefore goes ahead, on all gateways together.
 */
export class Pilots {
  readonly #vouched = new LRUCache<string, true>({ max: 10_000, ttl: VOUCHED_FOR });

  /** A pilot must `report`. With `doubtful`, the credentials may have been refused just now. */
  async join(store: Store, name: string): Promise<"clear" | "pilot" | "doubtful"> {
    if (this.#vouched.has(name)) {
      return "clear";
    }
    if (await store.swap(keyOf(name), undefined, "under way", MAX_WAIT)) {
      return "pilot";
    }
    let state = await store.get(keyOf(name));
    for (let waited = 0; state === "under way" && waited < MAX_WAIT; waited += POLL) {
      await sleep(POLL);
      state = await store.get(keyOf(name));
    }
    return state === "clear" ? "clear" : "doubtful";
  }

  /** For every reply, the pilot's or not. */
  noteReply(name: string, isRefusal: boolean): void {
    if (isRefusal) {
      this.#vouched.delete(name);
    } else {
      this.#vouched.set(name, true);
    }
  }

  /** If this fails, the others wait their time out. */
  report(store: Store, name: string, state: "clear" | "doubtful"): void {
    store.put(keyOf(name), state, VOUCHED_FOR).catch(() => {});
  }
}

function keyOf(name: string): string {
  return `signin:pilot:${name}`;
}
