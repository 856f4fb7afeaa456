import { randomBytes } from "node:crypto";
import { unmatchableArgon2 } from "./argon2.ts";
import { parseBare } from "./bare.ts";
import type { CredentialSettings } from "./credentials.ts";
import { DIGEST_BYTES } from "./digest.ts";
import type { PasswordHash } from "./format.ts";

const MAX_SAMPLE = 10_000;

/** What an unknown name's password is checked against, so that it takes as long as most known names'. */
export class Decoy {
  readonly #sampled = new Map<string, string>();
  readonly #counts = new Map<string, number>();
  #hash: PasswordHash;

  /** Until an account is seen, the settings are all there is to go by. */
  constructor(credentials: CredentialSettings = {}) {
    const { algorithm, encoding = "hex" } = credentials;
    if (algorithm === undefined) {
      this.#hash = unmatchableArgon2();
    } else {
      const noise = randomBytes(algorithm === "plain" ? 32 : DIGEST_BYTES[algorithm]);
      this.#hash = parseBare(noise.toString(encoding), credentials, { name: "" });
    }
  }

  get hash(): PasswordHash {
    return this.#hash;
  }

  /** An account counts once, however often it is tried, so nobody can steer the cost with their own. */
  observe(name: string, hash: PasswordHash): void {
    const before = this.#sampled.get(name);
    if (before !== undefined) {
      this.#counts.set(before, this.#countOf(before) - 1);
    } else if (this.#sampled.size >= MAX_SAMPLE) {
      return;
    }
    this.#sampled.set(name, hash.cost);
    this.#counts.set(hash.cost, this.#countOf(hash.cost) + 1);
    if (this.#countOf(hash.cost) > this.#countOf(this.#hash.cost)) {
      this.#hash = hash;
    }
  }

  #countOf(cost: string): number {
    return this.#counts.get(cost) ?? 0;
  }
}
