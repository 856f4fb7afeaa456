import { randomBytes, timingSafeEqual } from "node:crypto";
import argon2 from "argon2";
import { InputError } from "../base/errors.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

/**
 * One of OWASP's recommendations. One lane means one core, which is what lets `Hasher` bound the load. Above
 * 32 MiB, glibc gives the memory back after each hash; below, every pool thread keeps its own for good.
 */
const PARAMETERS = { type: argon2.argon2id, memoryCost: 47_104, timeCost: 1, parallelism: 1 } as const;

const TYPES = { argon2d: argon2.argon2d, argon2i: argon2.argon2i, argon2id: argon2.argon2id } as const;
const ENCODED =
  /^\$(argon2(?:id|i|d))(?:\$v=(16|19))?\$([mtp]=\d+(?:,[mtp]=\d+){2})\$([A-Za-z0-9+/]{11,})=*\$([A-Za-z0-9+/]{16,})=*$/;
const MAX_MEMORY_KIB = 2 * 1024 * 1024;
/** Memory times passes. RFC 9106's costliest recommendation is half of this. */
const MAX_WORK_KIB = 2 * MAX_MEMORY_KIB;

export function hashPassword(password: string): Promise<string> {
  return argon2.hash(password, PARAMETERS);
}

/** Costs what `hashPassword` does, and no password fits it. */
export function unmatchableArgon2(): PasswordHash {
  const { memoryCost, timeCost, parallelism } = PARAMETERS;
  const [salt, digest] = [16, 32].map((length) => randomBytes(length).toString("base64"));
  return parseArgon2(`$argon2id$v=19$m=${memoryCost},t=${timeCost},p=${parallelism}$${salt}$${digest}`);
}

export function isArgon2id({ cost }: PasswordHash): boolean {
  return cost.startsWith("argon2id ");
}

export const argon2Format: HashFormat = { prefixes: ["$argon2"], parse: parseArgon2 };

export function parseArgon2(stored: string): PasswordHash {
  const [, variant, version = "16", parameters = "", salt = "", digest = ""] = ENCODED.exec(stored) ?? [];
  const [memoryCost = 0, timeCost = 0, parallelism = 0] = ["m", "t", "p"].map((name) =>
    Number(new RegExp(`${name}=(\\d+)`).exec(parameters)?.[1]),
  );
  const isSound = timeCost >= 1 && parallelism >= 1 && memoryCost >= 8 * parallelism;
  if (!isSound) {
    throw new InputError("this argon2 hash is cut short or malformed; `otemon hash` prints a new one");
  }
  const isAffordable = memoryCost <= MAX_MEMORY_KIB && memoryCost * timeCost <= MAX_WORK_KIB;
  if (!isAffordable || timeCost > 1000 || parallelism > 255) {
    throw new InputError("this argon2 hash asks for more memory or time than a login may take");
  }
  const expected = Buffer.from(digest, "base64");
  const options = {
    type: TYPES[variant as keyof typeof TYPES],
    version: Number(version),
    memoryCost,
    timeCost,
    parallelism,
    salt: Buffer.from(salt, "base64"),
    hashLength: expected.length,
  };
  return {
    cost: `${variant} m=${memoryCost},t=${timeCost},p=${parallelism}`,
    verify: async (password) =>
      timingSafeEqual(await argon2.hash(password, { ...options, raw: true }), expected),
  };
}
