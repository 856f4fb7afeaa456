import { InputError } from "../base/errors.ts";
import type { Principal } from "../realms/directory.ts";
import type { RealmWrites } from "../realms/realm.ts";
import type { AccountServices } from "../sessions/services.ts";
import { endSessionsOf } from "../sessions/session-list.ts";
import { announceAccountChange } from "./account-changes.ts";

// What the admin page, the account page and the command line do to an account.

/** Each realm's account of this name, in the realm's own spelling. `name@realm` means that realm's. */
export async function findAccounts({ directory }: AccountServices, typed: string): Promise<Principal[]> {
  const named = directory.realms.filter(({ plan }) => typed.endsWith(`@${plan.name}`));
  const found = (named.length > 0 ? named : directory.realms).map(async ({ plan, realm }) => {
    const ending = [plan.suffix, `@${plan.name}`].find((text) => text !== "" && typed.endsWith(text));
    const account =
      (ending && (await realm.find(typed.slice(0, -ending.length)))) || (await realm.find(typed));
    return account ? [{ realm: plan.name, name: account.name }] : [];
  });
  return (await Promise.all(found)).flat();
}

/** What an account is called, where its realm is not asked. */
export function nameOf({ config }: AccountServices, { realm, name }: Principal): string {
  return name + (config.realms.find((plan) => plan.name === realm)?.suffix ?? "");
}

export function writesOf({ directory }: AccountServices, realm: string): RealmWrites {
  return directory.realms.find(({ plan }) => plan.name === realm)?.realm.writes ?? {};
}

/** Whoever knew the old password is signed out, in every session but the one that changed it. */
export async function changePassword(
  services: AccountServices,
  principal: Principal,
  hash: string,
  keptId?: string,
): Promise<void> {
  if (!(await writesOf(services, principal.realm).setPassword?.(principal.name, hash))) {
    throw new InputError(`the realm \`${principal.realm}\` cannot change this password`);
  }
  announceAccountChange(services.store, principal);
  await endSessionsOf(services.sessions, principal, keptId);
}

/** Ends the person's sessions, in whichever of their realms they signed in. */
export async function endLinkedSessions(
  { directory, sessions }: AccountServices,
  principal: Principal,
  keptId?: string,
): Promise<void> {
  for (const linked of directory.withLinked([principal])) {
    await endSessionsOf(sessions, linked, keptId);
  }
}

export const ACCOUNT_ACTS = {
  async lock(services, principal) {
    await services.standings.change(principal, (standing) => ({
      ...standing,
      hold: "locked",
      wasPending: standing.wasPending || standing.hold === "pending",
    }));
    await endLinkedSessions(services, principal);
  },

  /** Also ends a lockout by failed attempts. */
  async unlock({ standings, lockout }, principal) {
    await standings.change(principal, (standing) =>
      standing.hold === "locked"
        ? { ...standing, hold: standing.wasPending ? "pending" : undefined, wasPending: undefined }
        : undefined,
    );
    await lockout.lift(principal.name);
  },

  async approve(services, principal) {
    if ((await services.standings.of(principal)).hold !== "pending") {
      throw new InputError(`${principal.name} is not waiting for approval`);
    }
    if (!(await writesOf(services, principal.realm).setDisabled?.(principal.name, false))) {
      throw new InputError(`the realm \`${principal.realm}\` cannot enable this account`);
    }
    announceAccountChange(services.store, principal);
    await services.standings.change(principal, (standing) =>
      standing.hold === "pending" ? { ...standing, hold: undefined } : undefined,
    );
  },

  /** For a lost device, whose sessions therefore end too. */
  async resetFactor({ standings, sessions }, principal) {
    await standings.removeFactor(principal);
    await endSessionsOf(sessions, principal);
  },

  async revokeSessions({ sessions }, principal) {
    await endSessionsOf(sessions, principal);
  },
} as const satisfies Record<string, (services: AccountServices, principal: Principal) => Promise<void>>;

export type AccountAct = keyof typeof ACCOUNT_ACTS;

/** So that a later account of the same name inherits nothing. */
export async function forgetAccount(
  { standings, sessions }: AccountServices,
  principal: Principal,
): Promise<void> {
  await endSessionsOf(sessions, principal);
  await standings.erase(principal);
}
