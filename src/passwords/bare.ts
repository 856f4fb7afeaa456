import { InputError } from "../base/errors.ts";
import { decodeBase64, decodeHex, isSameSecret } from "./bytes.ts";
import { type CredentialSettings, privateSaltOf } from "./credentials.ts";
import { iteratedDigest } from "./digest.ts";
import type { PasswordHash } from "./format.ts";
import { DEFAULT_PATTERN, fillPattern } from "./pattern.ts";

/** What an account adds to its stored password. */
export interface Owner {
  /** As the realm spells it, never as it was typed: the app hashed the name in its own table. */
  readonly name: string;
  readonly salt?: string | Buffer | undefined;
}

/** A stored password with no prefix. It is never guessed at: read as clear text, a digest would be a password. */
export function parseBare(stored: string, credentials: CredentialSettings, owner: Owner): PasswordHash {
  const { algorithm, iterations = 1, encoding = "hex" } = credentials;
  if (algorithm === undefined) {
    throw new InputError(
      "this is not a password hash; `otemon hash` prints one, or the realm's `credentials` can say what it is",
    );
  }
  if (algorithm === "plain") {
    return { cost: "plain", verify: async (password) => stored !== "" && isSameSecret(password, stored) };
  }
  const expected = (encoding === "hex" ? decodeHex : decodeBase64)(stored.trimEnd());
  if (expected === undefined) {
    throw new InputError(`this is not ${encoding}, as the realm's \`credentials\` say it is`);
  }
  return iteratedDigest({ algorithm, iterations, inputFor: inputOf(credentials, owner), expected });
}

/** What the first round hashes for this account, given a password. */
export function inputOf(credentials: CredentialSettings, owner: Owner): (password: string) => Buffer {
  const { pattern = DEFAULT_PATTERN } = credentials;
  const values = { username: owner.name, salt: saltOf(credentials, owner) };
  return (password) =>
    Buffer.concat([privateSaltOf(credentials), fillPattern(pattern, { ...values, password })]);
}

function saltOf({ salt: style = "stored" }: CredentialSettings, { name, salt = "" }: Owner): Buffer {
  switch (style) {
    case "stored":
      return Buffer.from(salt);
    case "username":
      return Buffer.from(name);
    case "username+stored":
      return Buffer.concat([Buffer.from(name), Buffer.from(salt)]);
    case "stored-base64": {
      const bytes = decodeBase64(salt.toString().trimEnd());
      if (bytes === undefined) {
        throw new InputError("the salt is not base64, as the realm's `credentials` say it is");
      }
      return bytes;
    }
  }
}
