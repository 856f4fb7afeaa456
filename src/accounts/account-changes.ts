import type { Directory, Principal } from "../realms/directory.ts";
import type { Store } from "../store/store.ts";

// A realm's cache is its own process's. Without these, others would go by the old account until theirs ran out.

const PREFIX = "realm-account ";

export function announceAccountChange(store: Store, { realm, name }: Principal): void {
  store.announceChange(`${PREFIX}${realm} ${name}`);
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
