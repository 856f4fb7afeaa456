import { setTimeout as sleep } from "node:timers/promises";
import { ThrottledError } from "../../base/errors.ts";
import type { Settings } from "../../config/settings.ts";
import { networkOf } from "../../policy/network.ts";
import { pagesOf } from "../../store/patterns.ts";
import type { Store } from "../../store/store.ts";
import type { Origin } from "../audit.ts";
import { CountedAttempt, LOCKED_OUT } from "./attempt.ts";

/** Whoever presents a secret. */
export interface Sender {
  readonly origin: Origin;
  /** The browser's device cookie. */
  readonly device?: string | undefined;
  /** The session, where its owner is confirming who they are. */
  readonly sessionId?: string | undefined;
}

/** A refusal that came at once would let a few connections keep the gateway busy with refusing. */
const REFUSAL_DELAY = 250;

export class Lockout {
  readonly #store: Store;
  readonly #limits: () => Settings["lockout"];
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(store: Store, limits: () => Settings["lockout"]) {
    this.#store = store;
    this.#limits = limits;
  }

  /** Runs `check`, which asks its attempt before it tries a secret on anyone, and tells it what came of that. */
  guard<Result>(
    { origin, device, sessionId }: Sender,
    name: string,
    check: (attempt: CountedAttempt) => Promise<Result>,
  ): Promise<Result> {
    const network = networkOf(origin.address);
    const work = async (): Promise<Result> => {
      const attempt = new CountedAttempt(this.#store, this.#limits(), network);
      try {
        return await check(attempt);
      } finally {
        await attempt.settle();
      }
    };
    // One at a time, or a burst of good logins would hold every attempt at once and look like guessing.
    return this.#inTurn(JSON.stringify([name, network, sessionId ?? device]), work).catch(delayRefusal);
  }

  /** Ends every lockout of these targets, from whichever address, browser or session. */
  async lift(targets: readonly string[]): Promise<void> {
    for (const target of new Set(targets)) {
      await this.#store.delete(`failures:${target}`);
      for await (const keys of pagesOf(this.#store, LOCKED_OUT, `${target} `)) {
        await Promise.all(keys.map((key) => this.#store.delete(`failures:${key}`)));
      }
    }
  }

  /** Whether any of these targets is locked out now, from some address, browser or session. Counts nothing. */
  async holdsAny(targets: readonly string[]): Promise<boolean> {
    const { attempts } = this.#limits();
    for (const target of attempts > 0 ? new Set(targets) : []) {
      for await (const keys of pagesOf(this.#store, LOCKED_OUT, target)) {
        const own = keys.filter((key) => key === target || key.startsWith(`${target} `));
        const counts = await Promise.all(own.map((key) => this.#store.get(`failures:${key}`)));
        if (counts.some((count) => Number(count) >= attempts)) {
          return true;
        }
      }
    }
    return false;
  }

  async #inTurn<Result>(queue: string, work: () => Promise<Result>): Promise<Result> {
    // What stops the one ahead (a lockout, an outage) stops those behind it too, without their waiting in turn.
    const turn = (this.#turns.get(queue) ?? Promise.resolve()).then(work);
    this.#turns.set(queue, turn);
    try {
      return await turn;
    } finally {
      if (this.#turns.get(queue) === turn) {
        this.#turns.delete(queue);
      }
    }
  }
}

async function delayRefusal(error: unknown): Promise<never> {
  if (error instanceof ThrottledError) {
    await sleep(REFUSAL_DELAY);
  }
  throw error;
}
