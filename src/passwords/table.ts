import { InputError } from "../errors.ts";
import { argon2Format } from "./argon2.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

const FORMATS: readonly HashFormat[] = [argon2Format];

export function parsePasswordHash(stored: string): PasswordHash {
  const format = FORMATS.find(({ prefixes }) => prefixes.some((prefix) => stored.startsWith(prefix)));
  if (format === undefined) {
    throw new InputError("this is not a password hash; `otemon hash` prints one");
  }
  return format.parse(stored);
}
