import type { Directory } from "./directory.ts";
import type { Identity } from "./identity.ts";

export const STRATEGIES = ["firstSuccessful", "atLeastOne", "all"] as const;

/** Which realms are asked, by name, and how their answers add up. An app is one. */
export interface RealmChoice {
  readonly realms: readonly string[];
  readonly login: { readonly strategy: (typeof STRATEGIES)[number] };
}

/**
 * Whether the way in which an identity was proved would have done at this app's own login. A browser chooses where
 * it signs in, and its cookie goes to every app.
 */
export async function isProvedFor(
  directory: Directory,
  identity: Identity,
  { realms, login }: RealmChoice,
): Promise<boolean> {
  if (login.strategy === "firstSuccessful") {
    return true;
  }
  const wanted = directory.realms.filter(({ plan }) => realms.includes(plan.name));
  if (login.strategy === "atLeastOne") {
    return !wanted.some(({ id }) => identity.doubts?.includes(id));
  }
  const missing = wanted.filter(({ id }) => !identity.principals.some(({ realm }) => realm === id));
  if (identity.asked !== undefined) {
    return missing.length === 0;
  }
  // An administrator has vouched for the name in place of a password. It must still be one that could sign in.
  const name = identity.principals[0]?.name ?? "";
  const accounts = await Promise.all(missing.map(({ realm }) => realm.find(name)));
  return accounts.every((account) => account !== undefined && !account.disabled && !account.onlyLends);
}
