import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { UnavailableError } from "../base/errors.ts";
import { hashPassword } from "./argon2.ts";
import type { PasswordHash } from "./format.ts";

/** Leaves a core for requests, and two of Node's four pool threads for DNS and files. */
const CONCURRENCY = Math.max(1, Math.min(2, availableParallelism() - 1));
const MAX_WAITING = 128;
/** The share of its time that the event loop is at work, above which requests are waiting for it. */
const BUSY = 0.8;

/** All of a process's password hashing goes through one of these, so that logins cannot starve other traffic. */
export class Hasher {
  readonly #urgent: (() => void)[] = [];
  readonly #ordinary: (() => void)[] = [];
  #running = 0;
  #restUntil = 0;

  /** An urgent check waits only for other urgent ones, so that a flood of guesses cannot crowd it out. */
  verify(hash: PasswordHash, password: string, isUrgent = false): Promise<boolean> {
    return this.#run(() => hash.verify(password), isUrgent);
  }

  hash(password: string, isUrgent = false): Promise<string> {
    return this.#run(() => hashPassword(password), isUrgent);
  }

  async #run<Result>(work: () => Promise<Result>, isUrgent: boolean): Promise<Result> {
    const queue = isUrgent ? this.#urgent : this.#ordinary;
    if (queue.length >= MAX_WAITING) {
      throw new UnavailableError("too many passwords are waiting to be checked");
    }
    if (this.#running < CONCURRENCY) {
      this.#running += 1;
    } else {
      await new Promise<void>((start) => queue.push(start));
    }
    try {
      return await this.#paced(work);
    } finally {
      this.#passOn();
    }
  }

  #passOn(): void {
    const startNext = this.#urgent.shift() ?? this.#ordinary.shift();
    if (startNext === undefined) {
      this.#running -= 1;
    } else {
      startNext();
    }
  }

  /** Where hashing and requests share a core, the system gives each half. Resting leaves requests the larger part. */
  async #paced<Result>(work: () => Promise<Result>): Promise<Result> {
    const rest = this.#restUntil - performance.now();
    if (rest > 0) {
      await sleep(rest);
    }
    const before = performance.eventLoopUtilization();
    const result = await work();
    const { active, utilization } = performance.eventLoopUtilization(before);
    this.#restUntil = utilization > BUSY ? performance.now() + active : 0;
    return result;
  }
}
