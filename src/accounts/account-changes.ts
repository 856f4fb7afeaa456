import type { Directory } from "../realms/directory.ts";
import type { Principal } from "../realms/identity.ts";
import type { Store } from "../store/store.ts";

// A realm's cache is its own process's. Without these, others would go by the old account until theirs ran out.

const PREFIX = "realm-account ";

export function announceAccountChange(
  { store, directory }: { store: Store; directory: Directory },
  account: Principal,
): void {
  store.announceChange(`${PREFIX}${directory.realmNameOf(account)} ${account.name}`);
}

export function followAccountChanges(store: Store, directory: () => Directory): void {
  store.onChange((key) => {
    for (const { plan, realm } of key.startsWith(PREFIX) ? directory().realms : []) {
      const start = `${PREFIX}${plan.name} `;
      if (key.startsWith(start)) {
        realm.forget?.(key.slice(start.length));
      }
    }
  });
}
