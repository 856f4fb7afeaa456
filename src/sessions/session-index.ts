import { foldCase } from "../policy/fold-case.ts";
import type { Principal } from "../realms/identity.ts";
import { accountId } from "../realms/identity.ts";
import type { Store } from "../store/store.ts";
import { type Session, timeLeft } from "./session.ts";

// Sessions in order of name, account and age: `name account time id`. A prefix of that finds one account's,
// or those of every name that starts alike, without reading any other.

export const SESSION_INDEX = "sessions";

export function namePrefix(name: string): string {
  return [...foldCase(name)].slice(0, 64).join("");
}

export function accountPrefix(principal: Principal): string {
  return `${namePrefix(principal.name)} ${accountId(principal)} `;
}

function entryOf({ id, createdAt }: Session, principal: Principal): string {
  return `${accountPrefix(principal)}${String(createdAt).padStart(14, "0")} ${id}`;
}

export function idInEntry(entry: string): string {
  return entry.slice(entry.lastIndexOf(" ") + 1);
}

/** Entries are not renewed: each lasts as long as its session possibly can, and listing drops the dead. */
export async function addToIndex(store: Store, session: Session, now: number): Promise<void> {
  const lifetime = timeLeft(session, now);
  await Promise.all(
    session.identity.principals.map((each) =>
      store.addMember(SESSION_INDEX, entryOf(session, each), lifetime),
    ),
  );
}

export async function removeFromIndex(store: Store, session: Session): Promise<void> {
  await Promise.all(
    session.identity.principals.map((each) => store.removeMember(SESSION_INDEX, entryOf(session, each))),
  );
}
