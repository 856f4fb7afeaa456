import type { NewAccount } from "../realms/realm.ts";
import { exclusively } from "../store/patterns.ts";
import { forgetAccount, writesOf } from "./administration.ts";
import { plainName } from "./lockout.ts";
import { digestOf } from "./secrets.ts";
import type { AccountServices } from "./services.ts";

/** Adds an account, unless any realm has its name or its email address. One that starts disabled awaits approval. */
export function createAccount(
  services: AccountServices,
  realm: string,
  account: NewAccount,
): Promise<boolean> {
  const principal = { realm, name: account.name };
  return exclusively(services.store, `register:${digestOf(plainName(account.name))}`, async () => {
    if (await isInUse(services, account)) {
      return false;
    }
    // First, so that there is never an account with a former owner's sessions, or one that waits unlisted.
    await forgetAccount(services, principal);
    if (account.disabled) {
      await services.standings.change(principal, (standing) => ({ ...standing, hold: "pending" }));
    }
    let isAdded = false;
    try {
      isAdded = (await writesOf(services, realm).add?.(account)) === true;
      return isAdded;
    } finally {
      if (!isAdded && account.disabled) {
        await services.standings.erase(principal);
      }
    }
  });
}

async function isInUse({ directory }: AccountServices, { name, email }: NewAccount): Promise<boolean> {
  const answers = directory.realms.flatMap(({ realm }) => [
    realm.holdsName?.(name) ?? realm.find(name),
    email === undefined ? undefined : realm.findByContact?.("email", email),
  ]);
  return (await Promise.all(answers)).some(Boolean);
}
