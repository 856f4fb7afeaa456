import { InputError } from "../base/errors.ts";
import { apr1Format } from "./apr1.ts";
import { argon2Format } from "./argon2.ts";
import { type Owner, parseBare } from "./bare.ts";
import { bcryptFormat } from "./bcrypt.ts";
import { type CredentialSettings, privateSaltOf } from "./credentials.ts";
import type { HashFormat, PasswordHash } from "./format.ts";
import { sha1Format } from "./sha1.ts";
import { shiro1Format } from "./shiro1.ts";
import { shiro2Format } from "./shiro2.ts";

const FORMATS: readonly HashFormat[] = [
  argon2Format,
  bcryptFormat,
  shiro1Format,
  shiro2Format,
  apr1Format,
  sha1Format,
];

const MAX_STORED_LENGTH = 1024;

/** Throws an InputError, which never quotes the value, if no password could be checked against it. */
export function parsePasswordHash(
  stored: string,
  credentials: CredentialSettings = {},
  owner: Owner = { name: "" },
): PasswordHash {
  if (stored.length > MAX_STORED_LENGTH) {
    throw new InputError("this is too long for a password hash");
  }
  const format = FORMATS.find(({ prefixes }) => prefixes.some((prefix) => stored.startsWith(prefix)));
  // A CHAR column pads its values with spaces.
  return format?.parse(stored.trimEnd(), privateSaltOf(credentials)) ?? parseBare(stored, credentials, owner);
}

/** For where one account's bad hash must not take the others with it. */
export function parseOrFault(...given: Parameters<typeof parsePasswordHash>): PasswordHash | InputError {
  try {
    return parsePasswordHash(...given);
  } catch (error) {
    if (error instanceof InputError) {
      return error;
    }
    throw error;
  }
}
