import { createRequire } from "node:module";
import { InputError } from "../base/errors.ts";
import { isSameSecret } from "./bytes.ts";
import type { HashFormat, PasswordHash } from "./format.ts";
import { runOnThread } from "./thread.ts";

const ENCODED = /^\$(?:apr1|1)\$[!-#%-~]{0,8}\$[./A-Za-z0-9]{22}$/;
/** The work grows with the password. htpasswd takes none above 255 bytes, and crypt() none above 511. */
const MAX_PASSWORD_BYTES = 1024;

export const apr1Format: HashFormat = { prefixes: ["$apr1$"], parse: parseMd5Crypt };
export const md5CryptFormat: HashFormat = { prefixes: ["$1$"], shape: ENCODED, parse: parseMd5Crypt };

/** Apache's variant differs only in its prefix, which is hashed too. */
function parseMd5Crypt(stored: string): PasswordHash {
  if (!ENCODED.test(stored)) {
    throw new InputError("this $apr1$ or $1$ hash is cut short or malformed");
  }
  return {
    cost: "MD5-crypt",
    async verify(password) {
      // The library reads one byte from each character.
      const bytes = Buffer.from(password).toString("latin1");
      if (bytes.length > MAX_PASSWORD_BYTES) {
        return false;
      }
      const library = createRequire(import.meta.url).resolve("apache-md5");
      const input = { library, bytes, stored };
      const actual = await runOnThread("return require(input.library)(input.bytes, input.stored);", input);
      return isSameSecret(actual, stored);
    },
  };
}
