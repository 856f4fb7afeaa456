import { InputError } from "../base/errors.ts";
import { isSameSecret } from "./bytes.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

const ENCODED = /^\$2[aby]\$(\d\d)\$([./A-Za-z0-9]{22})([./A-Za-z0-9]{31})$/;
const MIN_COST = 4;
/** The most that Apache's htpasswd writes. The format's own limit, 31, takes days. */
const MAX_COST = 17;

export const bcryptFormat: HashFormat = { prefixes: ["$2a$", "$2b$", "$2y$"], parse: parseBcrypt };

/** The shape of a bcrypt hash with something before it. */
export function bcryptBehind(prefix: RegExp): RegExp {
  return new RegExp(`^${prefix.source}${ENCODED.source.slice(1)}`);
}

export function parseBcrypt(stored: string): PasswordHash {
  const [, cost, salt, expected] = ENCODED.exec(stored) ?? [];
  if (expected === undefined) {
    throw new InputError("this bcrypt hash is cut short or malformed");
  }
  if (Number(cost) < MIN_COST || Number(cost) > MAX_COST) {
    throw new InputError(`the cost of a bcrypt hash must be from ${MIN_COST} to ${MAX_COST}`);
  }
  return {
    cost: `bcrypt ${cost}`,
    async verify(password) {
      const { default: bcrypt } = await import("bcrypt");
      // The three prefixes name one algorithm, which the library knows as 2b. Its own comparison is a strcmp.
      const actual = await bcrypt.hash(password, `$2b$${cost}$${salt}`);
      return isSameSecret(actual.slice(-expected.length), expected);
    },
  };
}
