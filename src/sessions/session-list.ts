import type { Person } from "../accounts/people/person.ts";
import { accountsOf } from "../accounts/people/person.ts";
import type { Settings } from "../config/settings.ts";
import type { Principal } from "../realms/identity.ts";
import { exclusively, pagesOf } from "../store/patterns.ts";
import type { Session } from "./session.ts";
import { accountPrefix, idInEntry, SESSION_INDEX } from "./session-index.ts";
import type { Sessions } from "./sessions.ts";

export interface ListedSession {
  readonly session: Session;
  readonly state: "active" | "remembered";
  /** Where a listing can go on from. */
  readonly entry: string;
}

/** Live sessions whose index entry starts with `prefix`, in the index's order. */
export async function* listSessions(
  sessions: Sessions,
  prefix: string,
  after?: string,
): AsyncGenerator<ListedSession> {
  const { store } = sessions;
  for await (const entries of pagesOf(store, SESSION_INDEX, prefix, after)) {
    const page = entries.map(async (entry): Promise<ListedSession[]> => {
      const session = await sessions.read(idInEntry(entry));
      if (session === undefined) {
        await store.removeMember(SESSION_INDEX, entry);
        return [];
      }
      const state = sessions.stateOf(session);
      return state === "active" || state === "remembered" ? [{ session, state, entry }] : [];
    });
    yield* (await Promise.all(page)).flat();
  }
}

/** Oldest first. A session of several of the accounts is listed once. */
export async function sessionsOf(
  sessions: Sessions,
  accounts: readonly Principal[],
  most = Infinity,
): Promise<ListedSession[]> {
  const listed = new Map<string, ListedSession>();
  for (const account of accounts) {
    for await (const item of listed.size < most ? listSessions(sessions, accountPrefix(account)) : []) {
      if (listed.set(item.session.id, item).size === most) {
        break;
      }
    }
  }
  return [...listed.values()].sort((one, other) => one.session.createdAt - other.session.createdAt);
}

/** Runs `start` if the person may have one more session, making room first where that is the rule. */
export function withinLimit<Started>(
  sessions: Sessions,
  { perUser, onLimit }: Settings["session"],
  person: Person,
  start: () => Promise<Started>,
): Promise<Started | undefined> {
  if (perUser === 0) {
    return start();
  }
  return exclusively(sessions.store, `sessions:${person.id}`, async () => {
    const listed = await sessionsOf(sessions, accountsOf(person));
    const active = listed.filter(({ state }) => state === "active");
    if (onLimit === "refuse" && active.length >= perUser) {
      return undefined;
    }
    // A browser that is only remembered gives way first, and never keeps anyone out.
    const byRank = [...listed.filter(({ state }) => state === "remembered"), ...active];
    const surplus = byRank.slice(0, Math.max(0, listed.length + 1 - perUser));
    await Promise.all(surplus.map(({ session }) => sessions.evict(session)));
    return start();
  });
}
