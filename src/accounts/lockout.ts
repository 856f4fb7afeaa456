import { setTimeout as sleep } from "node:timers/promises";
import { ThrottledError } from "../base/errors.ts";
import { digestOf } from "../base/secrets.ts";
import type { Settings } from "../config/settings.ts";
import { plainName } from "../policy/fold-case.ts";
import { networkOf } from "../policy/network.ts";
import { InconclusiveLogin } from "../realms/authenticate.ts";
import { pagesOf } from "../store/patterns.ts";
import type { Store } from "../store/store.ts";

/**
 * What came of trying a secret. Only a `complete` login clears the count: if a `right` password did, it would
 * buy endless guesses at the second factor.
 */
export type Judgement = "wrong" | "right" | "complete";

interface Tried<Result> {
  readonly result: Result;
  /** This was the last attempt that the window allows. */
  readonly startsLockout: boolean;
}

/** One stranger reaches the first limit, and so cannot lock the owner out. These stop a crowd, and a sweep. */
const PER_ACCOUNT = 10;
const PER_ADDRESS = 20;

/** A refusal that came at once would let a few connections keep the gateway busy with refusing. */
const REFUSAL_DELAY = 250;

/** The pairs that are locked out, so that an administrator can lift them by name. */
const LOCKED_OUT = "locked-out";

export class Lockout {
  readonly #store: Store;
  readonly #limits: () => Settings["lockout"];
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(store: Store, limits: () => Settings["lockout"]) {
    this.#store = store;
    this.#limits = limits;
  }

  /** Runs `attempt`, or throws a ThrottledError. One that throws counts only if a password was checked. */
  guard<Result>(
    name: string,
    address: string,
    attempt: () => Promise<Result>,
    judge: (result: Result) => Judgement,
  ): Promise<Tried<Result>> {
    const account = keyOfName(name);
    const network = networkOf(address);
    // One at a time, or a burst of good logins would hold every attempt at once and look like guessing.
    return this.#inTurn(`${account} ${network}`, () => this.#try(account, network, attempt, judge)).catch(
      delayRefusal,
    );
  }

  async lift(name: string): Promise<void> {
    const account = keyOfName(name);
    await this.#store.delete(`failures:${account}`);
    for await (const pairs of pagesOf(this.#store, LOCKED_OUT, `${account} `)) {
      await Promise.all(pairs.map((pair) => this.#store.delete(`failures:${pair}`)));
    }
  }

  async #try<Result>(
    account: string,
    network: string,
    attempt: () => Promise<Result>,
    judge: (result: Result) => Judgement,
  ): Promise<Tried<Result>> {
    const { attempts, window } = this.#limits();
    const pair = `${account} ${network}`;
    const ceilings = new Map([
      [pair, attempts],
      [network, attempts * PER_ADDRESS],
      [account, attempts * PER_ACCOUNT],
    ]);
    const taken: string[] = [];
    let isLast = false;
    let judgement: Judgement = "right";
    try {
      // Counted before it is checked and given back if it was right, so parallel guesses gain nothing.
      for (const [counter, ceiling] of attempts === 0 ? [] : ceilings) {
        const { count, timeLeft } = await this.#store.count(`failures:${counter}`, 1, window);
        taken.push(counter);
        isLast ||= count === ceiling;
        if (count > ceiling) {
          throw new ThrottledError("too many failed attempts", timeLeft);
        }
      }
      const result = await attempt();
      judgement = judge(result);
      return { result, startsLockout: judgement === "wrong" && isLast };
    } catch (error) {
      // Or one realm's outage would buy endless guesses at the others.
      judgement = error instanceof InconclusiveLogin ? "wrong" : judgement;
      throw error;
    } finally {
      const refunds = (judgement === "wrong" ? [] : taken).map((counter) =>
        this.#store.count(
          `failures:${counter}`,
          judgement === "complete" && counter === pair ? -attempts : -1,
          window,
        ),
      );
      const isLockedOut = judgement === "wrong" && isLast;
      await Promise.allSettled(isLockedOut ? [this.#store.addMember(LOCKED_OUT, pair, window)] : refunds);
    }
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

function keyOfName(name: string): string {
  return digestOf(plainName(name)).slice(0, 22);
}
