import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import type { Account } from "./realm.ts";

const MAX_ACCOUNTS = 50_000;
/** Someone who has just registered or been unlocked, maybe in another process, should not have to wait. */
const REFUSAL_LIFETIME = 1000;

type Load = (name: string) => Promise<Account | undefined>;

interface Slot {
  readonly answer: Promise<Account | undefined>;
  expires: number;
  account: Account | undefined;
}

/** Accounts by name. Requests that wait for one share its lookup, and an expired answer is never used. */
export class AccountCache {
  readonly #slots = new LRUCache<string, Slot>({ max: MAX_ACCOUNTS });
  readonly #load: Load;
  readonly #lifetime: number;
  readonly #now: () => number;

  constructor(load: Load, lifetime: number, now: () => number) {
    this.#load = load;
    this.#lifetime = lifetime;
    this.#now = now;
  }

  find(name: string): Promise<Account | undefined> {
    const slot = this.#slots.get(name);
    return slot !== undefined && this.#now() < slot.expires ? slot.answer : this.reload(name);
  }

  /** A lookup that is already under way may have read the past, so it is not joined. */
  reload(name: string): Promise<Account | undefined> {
    const asked = this.#now();
    const previous = this.#slots.get(name)?.account;
    const settle = (loaded: Account | undefined): Account | undefined => {
      const isRefusal = loaded === undefined || loaded.disabled;
      slot.expires = asked + (isRefusal ? Math.min(this.#lifetime, REFUSAL_LIFETIME) : this.#lifetime);
      slot.account = isDeepStrictEqual(loaded, previous) ? previous : loaded;
      return slot.account;
    };
    const fail = (error: unknown): never => {
      slot.expires = Number.NEGATIVE_INFINITY;
      throw error;
    };
    const answer = this.#load(name).then(settle, fail);
    const slot: Slot = { answer, expires: Number.POSITIVE_INFINITY, account: previous };
    this.#slots.set(name, slot);
    return answer;
  }

  forget(name: string): void {
    this.#slots.delete(name);
  }
}
