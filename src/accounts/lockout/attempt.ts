import { ThrottledError } from "../../base/errors.ts";
import type { Settings } from "../../config/settings.ts";
import type { Store } from "../../store/store.ts";

/** One stranger reaches the first limit, and so cannot lock the owner out. These stop a crowd, and a sweep. */
const PER_TARGET = 10;
const PER_ADDRESS = 20;

/** The counters that are full, so that an administrator can lift them. */
export const LOCKED_OUT = "locked-out";

/** Someone with a count of their own, apart from everyone else at their address. */
export interface Insider {
  readonly kind: "device" | "session";
  readonly id: string;
}

/** What is guessed at, such as a person or a name, and by whom if not by a stranger. */
export interface Target {
  readonly id: string;
  readonly by?: Insider | undefined;
}

interface Counter {
  readonly hasRoom: boolean;
  readonly isLast: boolean;
  fate: "refund" | "charge" | "clear";
}

/**
 * One secret's way through the counters. It is counted before it is checked, and given back afterwards unless it was
 * wrong, so that parallel guesses gain nothing.
 */
export class CountedAttempt {
  readonly #store: Store;
  readonly #limits: Settings["lockout"];
  readonly #network: string;
  readonly #counters = new Map<string, Counter>();
  #retryAfter = 0;

  constructor(store: Store, limits: Settings["lockout"], network: string) {
    this.#store = store;
    this.#limits = limits;
    this.#network = network;
  }

  /** Whether the secret may be tried on `target`. However often this is asked, it counts once. */
  async mayTry(target: Target): Promise<boolean> {
    const { attempts } = this.#limits;
    const [own, shared] = this.#keysOf(target);
    return (
      (await this.#take(own, attempts)) &&
      (target.by !== undefined || (await this.#take(this.#network, attempts * PER_ADDRESS))) &&
      (await this.#take(shared, attempts * PER_TARGET))
    );
  }

  /** For what is tried on nobody, and is bounded all the same. */
  mayTryAtAll(): Promise<boolean> {
    return this.#take(this.#network, this.#limits.attempts * PER_ADDRESS);
  }

  wasWrongFor(target: Target): void {
    this.#decide(this.#keysOf(target), "charge");
  }

  /** Nobody accepted the secret. */
  failed(): void {
    this.#decide([this.#network], "charge");
  }

  /** Clears this sender's count for `target`. What others have guessed stays counted. */
  succeededFor(target: Target): void {
    const [own, shared] = this.#keysOf(target);
    if (this.#limits.attempts > 0) {
      this.#counters.set(own, { hasRoom: true, isLast: false, fate: "clear" });
    }
    this.#decide([shared], "refund");
  }

  /** Whether this was the last attempt that some counter allows. */
  get startsLockout(): boolean {
    return [...this.#counters.values()].some(({ fate, isLast }) => fate === "charge" && isLast);
  }

  refusal(): ThrottledError {
    return new ThrottledError("too many failed attempts", this.#retryAfter);
  }

  async settle(): Promise<void> {
    const { attempts, window } = this.#limits;
    const writes = [...this.#counters].map(([key, { fate, isLast }]) => {
      if (fate === "charge") {
        return isLast && this.#store.addMember(LOCKED_OUT, key, window);
      }
      return this.#store.count(`failures:${key}`, fate === "clear" ? -attempts : -1, window);
    });
    await Promise.allSettled(writes);
  }

  #keysOf({ id, by }: Target): [own: string, shared: string] {
    return by === undefined
      ? [`${id} ${this.#network}`, id]
      : [`${id} ${by.kind} ${by.id}`, `${id} ${by.kind}s`];
  }

  async #take(key: string, ceiling: number): Promise<boolean> {
    if (ceiling > 0 && !this.#counters.has(key)) {
      const { count, timeLeft } = await this.#store.count(`failures:${key}`, 1, this.#limits.window);
      this.#counters.set(key, { hasRoom: count <= ceiling, isLast: count === ceiling, fate: "refund" });
      this.#retryAfter = Math.max(this.#retryAfter, count > ceiling ? timeLeft : 0);
    }
    return this.#counters.get(key)?.hasRoom ?? true;
  }

  #decide(keys: readonly string[], fate: Counter["fate"]): void {
    for (const counter of keys.map((key) => this.#counters.get(key))) {
      if (counter?.hasRoom) {
        counter.fate = fate;
      }
    }
  }
}
