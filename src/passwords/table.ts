import { InputError } from "../base/errors.ts";
import { argon2Format } from "./argon2.ts";
import { type Owner, parseBare } from "./bare.ts";
import { bcryptFormat } from "./bcrypt.ts";
import { type CredentialSettings, privateSaltOf } from "./credentials.ts";
import type { HashFormat, PasswordHash } from "./format.ts";
import { apr1Format, md5CryptFormat } from "./md5-crypt.ts";
import { djangoFormat, mediaWikiFormat } from "./pbkdf2.ts";
import { phpassFormat } from "./phpass.ts";
import { shaCryptFormat } from "./sha-crypt.ts";
import { sha1Format } from "./sha1.ts";
import { shiro1Format } from "./shiro1.ts";
import { shiro2Format } from "./shiro2.ts";
import { springFormat } from "./spring.ts";
import { wordpressFormat } from "./wordpress.ts";

const FORMATS: readonly HashFormat[] = [
  argon2Format,
  bcryptFormat,
  shiro1Format,
  shiro2Format,
  apr1Format,
  md5CryptFormat,
  shaCryptFormat,
  sha1Format,
  phpassFormat,
  wordpressFormat,
  djangoFormat,
  mediaWikiFormat,
  springFormat,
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
  const format = formatOf(stored, credentials);
  // A CHAR column pads its values with spaces.
  return format?.parse(stored.trimEnd(), privateSaltOf(credentials)) ?? parseBare(stored, credentials, owner);
}

export function describesItself(stored: string, credentials: CredentialSettings = {}): boolean {
  return formatOf(stored, credentials) !== undefined;
}

function formatOf(stored: string, { algorithm }: CredentialSettings): HashFormat | undefined {
  const format = FORMATS.find(({ prefixes }) => prefixes.some((prefix) => stored.startsWith(prefix)));
  return algorithm === "plain" && format?.shape?.test(stored.trimEnd()) === false ? undefined : format;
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
