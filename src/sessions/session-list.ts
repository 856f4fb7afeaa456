import type { Settings } from "../config/settings.ts";
import type { Principal } from "../realms/directory.ts";
import { exclusively, pagesOf } from "../store/patterns.ts";
import type { Session } from "./session.ts";
import { accountId, accountPrefix, idInEntry, SESSION_INDEX } from "./session-index.ts";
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

/** Oldest first. */
export async function sessionsOf(sessions: Sessions, principal: Principal): Promise<ListedSession[]> {
  const listed: ListedSession[] = [];
  for await (const item of listSessions(sessions, accountPrefix(principal))) {
    listed.push(item);
  }
  return listed;
}

export async function endSessionsOf(
  sessions: Sessions,
  principal: Principal,
  exceptId?: string,
): Promise<void> {
  const doomed = (await sessionsOf(sessions, principal)).filter(({ session }) => session.id !== exceptId);
  for (let start = 0; start < doomed.length; start += 200) {
    await Promise.all(doomed.slice(start, start + 200).map(({ session }) => sessions.end(session)));
  }
}

/** Runs `start` if the account may have one more session, making room first where that is the rule. */
export function withinLimit<Started>(
  sessions: Sessions,
  { perUser, onLimit }: Settings["session"],
  principal: Principal,
  start: () => Promise<Started>,
): Promise<Started | undefined> {
  if (perUser === 0) {
    return start();
  }
  return exclusively(sessions.store, `sessions:${accountId(principal)}`, async () => {
    const listed = await sessionsOf(sessions, principal);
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
