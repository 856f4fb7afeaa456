import { availableParallelism } from "node:os";
import pLimit, { type LimitFunction } from "p-limit";
import { UnavailableError } from "../errors.ts";
import { hashPassword } from "./argon2.ts";
import type { PasswordHash } from "./format.ts";

/** Leaves a core for requests, and two of Node's four pool threads for DNS and files. */
const CONCURRENCY = Math.max(1, Math.min(2, availableParallelism() - 1));
const MAX_WAITING = 128;

/** All of a process's password hashing goes through one of these, so that logins cannot starve other traffic. */
export class Hasher {
  readonly #limit: LimitFunction = pLimit(CONCURRENCY);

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
    return this.#limit(work);
  }
}
