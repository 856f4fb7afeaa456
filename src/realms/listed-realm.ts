import { hash } from "node:crypto";
import { fingerprint, watchFiles } from "../config/watch.ts";
import { messageOf } from "../errors.ts";
import type { PasswordHash } from "../passwords/format.ts";
import type { Account, Attempt, PreparedRealm, Realm, RealmServices } from "./realm.ts";

export interface Entry {
  readonly account: Account;
  readonly password: PasswordHash;
}

export type Entries = ReadonlyMap<string, Entry>;

/** A realm whose accounts are all in memory, read from files that it follows. `read` throws an InputError. */
export function prepareListedRealm(files: readonly string[], read: () => Entries): PreparedRealm {
  const known = fingerprint(files);
  const first = read();

  async function open({ hasher, log }: RealmServices): Promise<Realm> {
    let entries = first;
    let decoy = mostCommonCost(entries);
    const stopWatching = watchFiles(files, known, () => {
      try {
        entries = read();
        decoy = mostCommonCost(entries);
        log.info({ accounts: entries.size }, "accounts reloaded");
      } catch (error) {
        log.error(`accounts not reloaded, the old ones stay in force: ${messageOf(error)}`);
      }
    });

    async function authenticate(username: string, password: string): Promise<Attempt> {
      const entry = entries.get(username);
      // An unknown name is checked against someone's real hash, and so takes as long as a known one.
      const stored = entry?.password ?? decoy;
      const isRight = stored !== undefined && (await hasher.verify(stored, password));
      if (entry === undefined) {
        return { outcome: "unknownAccount" };
      }
      return isRight ? { outcome: "accepted", account: entry.account } : { outcome: "wrongPassword" };
    }

    return {
      authenticate,
      find: async (name) => entries.get(name)?.account,
      close: async () => stopWatching(),
    };
  }

  return { accounts: [...first.values()].map(({ account }) => account), open };
}

/** A digest of the stored hash: it changes with the password, and cannot be used in its place. */
export function stampOf(storedPassword: string): string {
  return hash("sha256", storedPassword, "base64url").slice(0, 8);
}

function mostCommonCost(entries: Entries): PasswordHash | undefined {
  const counts = new Map<string, number>();
  let best: PasswordHash | undefined;
  for (const { password } of entries.values()) {
    const count = (counts.get(password.cost) ?? 0) + 1;
    counts.set(password.cost, count);
    if (best === undefined || count > (counts.get(best.cost) ?? 0)) {
      best = password;
    }
  }
  return best;
}
