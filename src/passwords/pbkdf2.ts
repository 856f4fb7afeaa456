import { pbkdf2, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import { InputError } from "../base/errors.ts";
import { decodeBase64 } from "./bytes.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

const DJANGO = /^pbkdf2_sha256\$(\d+)\$([^$]+)\$([A-Za-z0-9+/]{43}=)$/;
const MEDIAWIKI = /^:pbkdf2:([\w/-]+):(\d+):(\d+):([A-Za-z0-9+/=]+):([A-Za-z0-9+/=]+)$/;

const BLOCK_BYTES = new Map(Object.entries({ sha1: 20, sha256: 32, sha384: 48, sha512: 64 }));
/** A short key would be matched by many passwords, and an empty one by all. */
const MIN_KEY_BYTES = 16;
/** Ten times what Django 5.2 writes. A key longer than one digest takes all the rounds again for each further one. */
const MAX_ROUNDS = 10_000_000;

export const djangoFormat: HashFormat = { prefixes: ["pbkdf2_sha256$"], shape: DJANGO, parse: parseDjango };
export const mediaWikiFormat: HashFormat = {
  prefixes: [":pbkdf2:"],
  shape: MEDIAWIKI,
  parse: parseMediaWiki,
};

function parseDjango(stored: string): PasswordHash {
  const [, rounds, salt = "", key] = DJANGO.exec(stored) ?? [];
  if (key === undefined) {
    throw new InputError("this pbkdf2_sha256$ hash is cut short or malformed");
  }
  return derivedKey("sha256", Number(rounds), Buffer.from(salt), Buffer.from(key, "base64"));
}

function parseMediaWiki(stored: string): PasswordHash {
  const [, algorithm = "", rounds, length, encodedSalt = "", encodedKey = ""] = MEDIAWIKI.exec(stored) ?? [];
  const salt = decodeBase64(encodedSalt);
  const key = decodeBase64(encodedKey);
  if (salt === undefined || key?.length !== Number(length) || key.length < MIN_KEY_BYTES) {
    throw new InputError("this :pbkdf2: hash is cut short or malformed");
  }
  return derivedKey(algorithm, Number(rounds), salt, key);
}

function derivedKey(algorithm: string, rounds: number, salt: Buffer, expected: Buffer): PasswordHash {
  const blockBytes = BLOCK_BYTES.get(algorithm);
  if (blockBytes === undefined) {
    throw new InputError(`a PBKDF2 hash must use one of: ${[...BLOCK_BYTES.keys()].join(", ")}`);
  }
  const totalRounds = rounds * Math.ceil(expected.length / blockBytes);
  if (totalRounds < 1 || totalRounds > MAX_ROUNDS) {
    throw new InputError(`the rounds of a PBKDF2 hash must be from 1 to ${MAX_ROUNDS}`);
  }
  return {
    cost: `PBKDF2-${algorithm.toUpperCase()} x${totalRounds}`,
    async verify(password) {
      const actual = await promisify(pbkdf2)(password, salt, rounds, expected.length, algorithm);
      return timingSafeEqual(actual, expected);
    },
  };
}
