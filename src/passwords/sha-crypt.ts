import { hash } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { encodeCrypt64, isSameSecret } from "./bytes.ts";
import type { HashFormat, PasswordHash } from "./format.ts";
import { runOnThread } from "./thread.ts";

// Ulrich Drepper's "Unix crypt using SHA-256 and SHA-512". The step numbers are that specification's.

const ENCODED = /^\$([56])\$(?:rounds=(\d+)\$)?([!-#%-~]{0,16})\$([./A-Za-z0-9]{43}|[./A-Za-z0-9]{86})$/;
const DEFAULT_ROUNDS = 5000;
const MIN_ROUNDS = 1000;
/** Passlib writes 656,000. The format's own limit takes an hour. */
const MAX_ROUNDS = 1_000_000;
/** The work grows with the square of the password's length, and crypt() takes none longer. */
const MAX_PASSWORD_BYTES = 511;

const SHA_256 = { algorithm: "sha256", encodedLength: 43, rotation: 2 } as const;
const SHA_512 = { algorithm: "sha512", encodedLength: 86, rotation: 1 } as const;

/** Step 21. */
const ROUNDS = `
  const { hash } = require("node:crypto");
  const { algorithm, rounds, password, salt } = input;
  let digest = input.digest;
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round % 2 === 1 ? [password, digest] : [digest, password];
    const middle = [round % 3 !== 0 && salt, round % 7 !== 0 && password].filter(Boolean);
    digest = hash(algorithm, Buffer.concat([first, ...middle, last]), "buffer");
  }
  return digest.toString("hex");`;

export const shaCryptFormat: HashFormat = { prefixes: ["$5$", "$6$"], shape: ENCODED, parse: parseShaCrypt };

function parseShaCrypt(stored: string): PasswordHash {
  const [, id, writtenRounds, salt = "", expected] = ENCODED.exec(stored) ?? [];
  const { algorithm, encodedLength, rotation } = id === "5" ? SHA_256 : SHA_512;
  if (expected?.length !== encodedLength) {
    throw new InputError("this $5$ or $6$ hash is cut short or malformed");
  }
  const rounds = Number(writtenRounds ?? DEFAULT_ROUNDS);
  if (rounds < MIN_ROUNDS || rounds > MAX_ROUNDS) {
    throw new InputError(`the rounds of a $5$ or $6$ hash must be from ${MIN_ROUNDS} to ${MAX_ROUNDS}`);
  }
  return {
    cost: `${algorithm.toUpperCase()}-crypt x${rounds}`,
    async verify(password) {
      if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES) {
        return false;
      }
      const start = prepareRounds(algorithm, Buffer.from(password), Buffer.from(salt));
      const digest = Buffer.from(await runOnThread(ROUNDS, { algorithm, rounds, ...start }), "hex");
      return isSameSecret(encodeCrypt64(reorder(digest, rotation)), expected);
    },
  };
}

/** Steps 1 to 20: the first digest, and what stands for the password and the salt in each round. */
function prepareRounds(
  algorithm: string,
  password: Buffer,
  salt: Buffer,
): Record<"digest" | "password" | "salt", Buffer> {
  const digestOf = (parts: readonly Buffer[]): Buffer => hash(algorithm, Buffer.concat(parts), "buffer");
  const alternate = digestOf([password, salt, password]);
  const parts = [password, salt, Buffer.alloc(password.length, alternate)];
  for (let bits = password.length; bits > 0; bits >>= 1) {
    parts.push(bits % 2 === 1 ? alternate : password);
  }
  const digest = digestOf(parts);
  return {
    digest,
    password: Buffer.alloc(password.length, digestOf(Array(password.length).fill(password))),
    salt: Buffer.alloc(salt.length, digestOf(Array(16 + digest.readUInt8(0)).fill(salt))),
  };
}

/** Step 22: each group takes one byte from each third of the digest, in an order that turns from group to group. */
function reorder(digest: Buffer, rotation: number): Buffer {
  const third = Math.floor(digest.length / 3);
  const groups = Array.from({ length: third }, (_, group) =>
    Buffer.from([2, 1, 0].map((place) => digest.readUInt8(group + third * ((place + group * rotation) % 3)))),
  );
  return Buffer.concat([...groups, digest.subarray(3 * third)]);
}
