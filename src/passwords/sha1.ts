import { hash } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { decodeBase64, isSameSecret } from "./bytes.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

const DIGEST_BYTES = 20;

export const sha1Format: HashFormat = { prefixes: ["{SHA}", "{SSHA}"], parse: parseSha1 };

/** As htpasswd and LDAP servers write it. Unlike in Shiro, the salt follows the password, and the digest. */
function parseSha1(stored: string): PasswordHash {
  const bytes = decodeBase64(stored.slice(stored.indexOf("}") + 1)) ?? Buffer.alloc(0);
  const expected = bytes.subarray(0, DIGEST_BYTES);
  const salt = bytes.subarray(DIGEST_BYTES);
  if (expected.length < DIGEST_BYTES || stored.startsWith("{SSHA}") !== salt.length > 0) {
    throw new InputError("this {SHA} or {SSHA} hash is cut short or malformed");
  }
  return {
    cost: "SHA-1 x1",
    async verify(password) {
      return isSameSecret(hash("sha1", Buffer.concat([Buffer.from(password), salt]), "buffer"), expected);
    },
  };
}
