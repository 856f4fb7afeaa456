import { InputError } from "../base/errors.ts";
import { decodeBase64 } from "./bytes.ts";
import { DIGEST_BYTES, type DigestAlgorithm, iteratedDigest } from "./digest.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

const ENCODED = /^\$shiro1\$([\w-]+)\$(\d+)\$([^$]*)\$([^$]+)$/;

export const shiro1Format: HashFormat = { prefixes: ["$shiro1$"], parse: parseShiro1 };

function parseShiro1(stored: string, privateSalt: Buffer = Buffer.alloc(0)): PasswordHash {
  const [, name = "", iterations, encodedSalt = "", encodedDigest = ""] = ENCODED.exec(stored) ?? [];
  const algorithm = algorithmCalled(name);
  const salt = decodeBase64(encodedSalt);
  const expected = decodeBase64(encodedDigest);
  if (algorithm === undefined || salt === undefined || expected === undefined) {
    throw new InputError(
      "this $shiro1$ hash is malformed, or names an algorithm other than MD5 and SHA-1 or -2",
    );
  }
  return iteratedDigest({
    algorithm,
    iterations: Math.max(1, Number(iterations)),
    inputFor: (password) => Buffer.concat([privateSalt, salt, Buffer.from(password)]),
    expected,
  });
}

/** Java takes the names in any letter case and without the hyphen, and Shiro stores them as they were given. */
function algorithmCalled(name: string): DigestAlgorithm | undefined {
  const standard = name.toUpperCase().replace(/^SHA-?(\d*)$/, (_whole, bits) => `SHA-${bits || 1}`);
  return Object.hasOwn(DIGEST_BYTES, standard) ? (standard as DigestAlgorithm) : undefined;
}
