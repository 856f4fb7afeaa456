import { hash } from "node:crypto";
import { InputError, messageOf } from "../base/errors.ts";
import { isArgon2id } from "../passwords/argon2.ts";
import type { Decoy } from "../passwords/decoy.ts";
import type { Account, Attempt, PasswordGate, RealmServices, StoredPassword } from "./realm.ts";

/** Writes `next` only if the account's password is still `previous`. */
export type ReplacePassword = (name: string, previous: string, next: string) => Promise<unknown>;

export interface PasswordSource {
  readonly decoy: Decoy;
  read(username: string): Promise<StoredPassword | undefined>;
  /** The account as it is now, from no cache. */
  load(name: string): Promise<Account | undefined>;
  /** Given if hashes are to be upgraded. */
  readonly replace?: ReplacePassword | undefined;
}

/** A digest of the stored hash: it changes with the password, and cannot be used in its place. */
export function stampOf(storedPassword: string): string {
  return hash("sha256", storedPassword.trimEnd(), "base64url").slice(0, 8);
}

/** A login to a realm whose stored passwords the gateway checks itself. */
export async function logIn(
  source: PasswordSource,
  services: RealmServices,
  username: string,
  typed: string,
  gate: PasswordGate,
): Promise<Attempt> {
  // If the stored password changes during the check, as when a parallel login upgrades it, the new one decides.
  for (let tries = 0; tries < 2; tries++) {
    const found = await source.read(username);
    const turn = await gate(found?.name);
    if (turn === "closed") {
      return { outcome: "notChecked" };
    }
    const isRight = await checkPassword(source.decoy, services, found, typed, turn === "urgent");
    if (found === undefined || !isRight) {
      return { outcome: found === undefined ? "unknownAccount" : "wrongPassword" };
    }
    const upgraded = await upgrade(source, services, found, typed);
    const account = await source.load(found.name);
    if (account?.name !== found.name) {
      services.log.warn(
        { account: found.name },
        "login refused: the account is not found under its own name",
      );
      return { outcome: "unknownAccount" };
    }
    if (account.stamp === stampOf(found.stored) || account.stamp === stampOf(upgraded ?? found.stored)) {
      return { outcome: "accepted", account };
    }
  }
  return { outcome: "wrongPassword" };
}

/** Does one hash's work whatever was found, so that the time taken does not tell which names exist. */
export async function checkPassword(
  decoy: Decoy,
  { hasher, log }: RealmServices,
  found: Pick<StoredPassword, "name" | "password"> | undefined,
  typed: string,
  isUrgent: boolean,
): Promise<boolean> {
  if (found?.password instanceof InputError) {
    log.error(
      { account: found.name },
      `login refused, the stored password is unusable: ${found.password.message}`,
    );
  } else if (found !== undefined) {
    decoy.observe(found.name, found.password);
    return hasher.verify(found.password, typed, isUrgent);
  }
  await hasher.verify(decoy.hash, typed, isUrgent);
  return false;
}

/** Gives the hash that may now be stored. The password was right, so a failure here does not fail the login. */
async function upgrade(
  { replace }: PasswordSource,
  { hasher, log, isTrial }: RealmServices,
  { name, disabled, stored, password }: StoredPassword,
  typed: string,
): Promise<string | undefined> {
  if (
    replace === undefined ||
    isTrial ||
    disabled ||
    password instanceof InputError ||
    isArgon2id(password)
  ) {
    return undefined;
  }
  try {
    const next = await hasher.hash(typed);
    await replace(name, stored, next);
    return next;
  } catch (error) {
    log.warn({ account: name }, `the password hash was not upgraded: ${messageOf(error)}`);
    return undefined;
  }
}
