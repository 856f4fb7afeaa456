import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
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
  readonly #limit: LimitFunction = pLimit(CONCURRENCY);
  #restUntil = 0;

  verify(hash: PasswordHash, password: string): Promise<boolean> {
    return this.#run(() => hash.verify(password));
  }

  hash(password: string): Promise<string> {
    return this.#run(() => hashPassword(password));
  }

  async #run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#limit.pendingCount >= MAX_WAITING) {
      throw new UnavailableError("too many passwords are waiting to be checked");
    }
    return this.#limit(() => this.#paced(work));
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
