import { hash } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { isSameSecret } from "./bytes.ts";
import type { PasswordHash } from "./format.ts";
import { runOnThread } from "./thread.ts";

export const DIGEST_BYTES = { MD5: 16, "SHA-1": 20, "SHA-256": 32, "SHA-384": 48, "SHA-512": 64 } as const;
export type DigestAlgorithm = keyof typeof DIGEST_BYTES;

/** Ten times Shiro's default. More would let one stored value hold a hashing slot for minutes. */
export const MAX_ITERATIONS = 5_000_000;

/** Up to here the rounds take the event loop no longer than starting a thread would. */
const MAX_INLINE_ITERATIONS = 1024;

const ITERATE = `
  const { hash } = require("node:crypto");
  let digest = input.bytes;
  for (let round = 0; round < input.iterations; round++) {
    digest = hash(input.algorithm, digest, "buffer");
  }
  return digest.toString("hex");`;

interface Digest {
  readonly algorithm: DigestAlgorithm;
  readonly iterations: number;
  /** What the first round hashes. */
  readonly inputFor: (password: string) => Buffer;
  readonly expected: Buffer;
}

/** Shiro's SimpleHash: a digest of the salted password, digested again for each further round. */
export function iteratedDigest({ algorithm, iterations, inputFor, expected }: Digest): PasswordHash {
  if (expected.length !== DIGEST_BYTES[algorithm]) {
    throw new InputError(`this does not have the length of a digest by ${algorithm}`);
  }
  if (iterations > MAX_ITERATIONS) {
    throw new InputError(`this hash asks for more than ${MAX_ITERATIONS} rounds`);
  }
  return {
    cost: `${algorithm} x${iterations}`,
    async verify(password) {
      const actual = await iterate(nodeNameOf(algorithm), iterations, inputFor(password));
      return isSameSecret(actual, expected);
    },
  };
}

export function nodeNameOf(algorithm: DigestAlgorithm): string {
  return algorithm.replace("-", "").toLowerCase();
}

async function iterate(algorithm: string, iterations: number, bytes: Buffer): Promise<Buffer> {
  if (iterations > MAX_INLINE_ITERATIONS) {
    return Buffer.from(await runOnThread(ITERATE, { algorithm, iterations, bytes }), "hex");
  }
  let digest = bytes;
  for (let round = 0; round < iterations; round++) {
    digest = hash(algorithm, digest, "buffer");
  }
  return digest;
}
