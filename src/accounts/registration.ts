import { digestOf } from "../base/secrets.ts";
import { plainName } from "../policy/fold-case.ts";
import type { NewAccount } from "../realms/realm.ts";
import type { AccountServices } from "../sessions/services.ts";
import type { Store } from "../store/store.ts";
import { forgetAccount, writesOf } from "./administration.ts";

/**
 * A name and an address stay claimed until every gateway has surely seen the new account. One that had not
 * would take the name for free, and wipe what the store holds for it.
 */
const CLAIM_LIFETIME = 30_000;

type Claimant = Pick<NewAccount, "name" | "email">;

/** Adds an account, unless any realm has its name or its email address. One that starts disabled awaits approval. */
export async function createAccount(
  services: AccountServices,
  realm: string,
  account: NewAccount,
  by: "visitor" | "operator",
): Promise<boolean> {
  const { store } = services;
  const claimed: string[] = [];
  let isAdded = false;
  try {
    for (const key of claimsOf(account)) {
      if (!(await store.swap(key, undefined, "claimed", CLAIM_LIFETIME))) {
        return false;
      }
      claimed.push(key);
    }
    isAdded = !(await isInUse(services, realm, account)) && (await add(services, realm, account, by));
    return isAdded;
  } finally {
    await Promise.allSettled(isAdded ? [] : claimed.map((key) => store.delete(key)));
  }
}

/** Frees the name and address of a removed account at once. */
export async function releaseClaims(store: Store, account: Claimant): Promise<void> {
  await Promise.all(claimsOf(account).map((key) => store.delete(key)));
}

function claimsOf({ name, email }: Claimant): string[] {
  const claims = [`name ${plainName(name)}`, ...(email === undefined ? [] : [`email ${plainName(email)}`])];
  return claims.map((claim) => `claim:${digestOf(claim)}`);
}

async function add(
  services: AccountServices,
  realm: string,
  account: NewAccount,
  by: "visitor" | "operator",
): Promise<boolean> {
  const principal = { realm, name: account.name };
  const { hold, factor, tokens } = await services.standings.of(principal);
  // These may be an account's that the realm's query hides for now. Only a successful insert shows that they are not.
  if (hold === "locked" || factor !== undefined || tokens.length > 0) {
    const isAdded = by === "operator" && (await writesOf(services, realm).add?.(account)) === true;
    if (isAdded) {
      await forgetAccount(services, principal);
    }
    return isAdded;
  }
  // First, so that there is never an account with a former owner's sessions, or one that waits unlisted.
  await forgetAccount(services, principal);
  if (account.disabled) {
    await services.standings.change(principal, (standing) => ({ ...standing, hold: "pending" }));
  }
  // After an error the mark stays: the account may have been written all the same.
  const isAdded = (await writesOf(services, realm).add?.(account)) === true;
  if (!isAdded && account.disabled) {
    await services.standings.erase(principal);
  }
  return isAdded;
}

async function isInUse(
  { directory }: AccountServices,
  target: string,
  { name, email }: NewAccount,
): Promise<boolean> {
  const spellings = [...new Set([name, name.toLowerCase()])];
  const suffix = directory.realms.find(({ plan }) => plan.name === target)?.plan.suffix;
  const rivals = directory.realms.filter(
    ({ plan, realm }) => !realm.holdsEveryName || plan.suffix === suffix,
  );
  const answers = rivals.flatMap(({ realm }) => [
    ...spellings.map((spelling) => realm.holds?.(spelling) ?? realm.find(spelling)),
    email === undefined ? undefined : realm.findByContact?.("email", email),
  ]);
  return (await Promise.all(answers)).some(Boolean);
}
