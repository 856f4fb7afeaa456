import type { Store } from "./store.ts";

/** How long a process trusts what it read, and so the longest that a lost announcement can matter. */
const KEEP_FOR = 1000;

/** When more keys than this come in a second, few come twice, and keeping them costs more than it saves. */
const MAX_KEPT = 1000;

/** Recent reads of the store, dropped at once when any gateway announces a change. */
export class RecentReads<Value> {
  readonly #store: Store;
  readonly #read: (key: string) => Promise<Value>;
  readonly #now: () => number;
  /** Promises, so that requests share one read, and so that a change also drops a read under way. */
  #values = new Map<string, Promise<Value>>();
  #since = 0;

  constructor(store: Store, now: () => number, read: (key: string) => Promise<Value>) {
    this.#store = store;
    this.#read = read;
    this.#now = now;
    store.onChange((key) => this.#values.delete(key));
  }

  get(key: string): Promise<Value> {
    const now = this.#now();
    if (now - this.#since >= KEEP_FOR || now < this.#since) {
      this.#values = new Map();
      this.#since = now;
    }
    let value = this.#values.get(key);
    if (value === undefined) {
      value = this.#read(key);
      if (this.#values.size < MAX_KEPT) {
        this.#values.set(key, value);
      }
    }
    return value;
  }

  /** Call it after writing `key`. */
  changed(key: string): void {
    this.#values.delete(key);
    this.#store.announceChange(key);
  }
}
