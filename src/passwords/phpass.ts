import { InputError } from "../base/errors.ts";
import { CRYPT_ALPHABET, encodeCrypt64, isSameSecret } from "./bytes.ts";
import type { HashFormat, PasswordHash } from "./format.ts";
import { runOnThread } from "./thread.ts";

const ENCODED = /^\$[PH]\$([./A-Za-z0-9])([!-~]{8})([./A-Za-z0-9]{22})$/;
/** The cost is a power of two. WordPress writes 13, phpBB 11 and Passlib 19. */
const MIN_COST = 7;
const MAX_COST = 20;
/** Every round hashes the whole password. */
const MAX_PASSWORD_BYTES = 1024;

const ROUNDS = `
  const { hash } = require("node:crypto");
  const password = Buffer.from(input.password);
  let digest = hash("md5", input.salt + input.password, "buffer");
  for (let round = 0; round < input.rounds; round++) {
    digest = hash("md5", Buffer.concat([digest, password]), "buffer");
  }
  return digest.toString("hex");`;

/** Openwall's portable hashes: `$P$` in WordPress before 6.8, `$H$` in phpBB. */
export const phpassFormat: HashFormat = { prefixes: ["$P$", "$H$"], shape: ENCODED, parse: parsePhpass };

function parsePhpass(stored: string): PasswordHash {
  const [, costLetter = "", salt, expected] = ENCODED.exec(stored) ?? [];
  if (expected === undefined) {
    throw new InputError("this $P$ or $H$ hash is cut short or malformed");
  }
  const cost = CRYPT_ALPHABET.indexOf(costLetter);
  if (cost < MIN_COST || cost > MAX_COST) {
    throw new InputError(`the cost of a $P$ or $H$ hash must be from ${MIN_COST} to ${MAX_COST}`);
  }
  return {
    cost: `phpass ${cost}`,
    async verify(password) {
      if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES) {
        return false;
      }
      const digest = await runOnThread(ROUNDS, { password, salt, rounds: 2 ** cost });
      return isSameSecret(encodeCrypt64(Buffer.from(digest, "hex")), expected);
    },
  };
}
