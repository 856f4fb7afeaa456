import { InputError } from "../base/errors.ts";
import { parseArgon2 } from "./argon2.ts";
import { parseBcrypt } from "./bcrypt.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

export const shiro2Format: HashFormat = { prefixes: ["$shiro2$"], parse: parseShiro2 };

/** Ordinary argon2 or bcrypt behind a prefix, except that bcrypt's cost has no leading zero. */
function parseShiro2(stored: string): PasswordHash {
  const inner = stored.slice("$shiro2".length);
  if (inner.startsWith("$argon2")) {
    return parseArgon2(inner);
  }
  const [, cost, rest] = /^\$(?:bcrypt)?2[aby]?\$(\d{1,2})\$(.*)$/.exec(inner) ?? [];
  if (cost === undefined) {
    throw new InputError("this $shiro2$ hash is malformed, or is neither argon2 nor bcrypt");
  }
  return parseBcrypt(`$2b$${cost.padStart(2, "0")}$${rest}`);
}
