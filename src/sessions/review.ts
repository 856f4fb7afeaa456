import { identityByPassword, personOfLogin, proveAgain } from "../accounts/login/proof.ts";
import { isAccountOf, isSameName } from "../realms/identity.ts";
import type { SessionServices } from "./services.ts";
import type { Session } from "./session.ts";
import type { ResumedSession } from "./sessions.ts";

/** Whether a realm among `realms` now says something of the session's accounts that it did not at the login. */
export async function isOutOfDate(
  { directory }: SessionServices,
  { identity }: Session,
  realms: readonly string[],
): Promise<boolean> {
  for (const principal of identity.principals) {
    const open = directory.byId(principal.realm);
    if (open !== undefined && realms.includes(open.plan.name)) {
      const account = await open.realm.find(principal.name);
      if (!isAccountOf(principal, account) || account.disabled) {
        return true;
      }
    }
  }
  return false;
}

/** Asks the realms afresh. Unless each account is still the one that was proved, the session is over for good. */
export async function reviewSession(services: SessionServices, session: Session): Promise<boolean> {
  const { directory, people, sessions } = services;
  for (const principal of session.identity.principals.filter(({ realm }) => directory.byId(realm))) {
    const account = await people.review(principal);
    if (!isAccountOf(principal, account) || account.disabled) {
      if (!session.isRenewing || account === undefined) {
        await sessions.end(session);
      }
      return false;
    }
  }
  return (await sessions.read(session.id)) !== undefined;
}

/** Release 0.1 wrote only names and passwords' stamps. This adds the rest, or ends a session that no longer holds. */
async function completeSession(services: SessionServices, session: Session): Promise<Session | undefined> {
  const { directory, sessions } = services;
  const stamps = session.stamp.split(",");
  const stamped = session.identity.principals.map((principal, index) => ({
    ...principal,
    stamp: stamps[index] ?? "",
  }));
  const principals = stamped.filter(({ realm }) => directory.byId(realm));
  const named = { ...session.identity, principals };
  if (principals.length === 0 || !(await reviewSession(services, { ...session, identity: named }))) {
    return undefined;
  }
  const asked = principals.map(({ realm }) => realm);
  const doubts =
    session.means === "password" ? (await identityByPassword(services, principals, asked)).doubts : undefined;
  const proof = await proveAgain(services, { ...named, asked, doubts });
  if (proof.outcome !== "accepted" || (proof.factorsDue.length > 0 && !session.secondFactor)) {
    await sessions.end(session);
    return undefined;
  }
  await personOfLogin(services, proof);
  // Its index has a line for each account, also of a realm that is not listed now.
  const all = stamped.map((old) => proof.identity.principals.find((each) => isSameName(each, old)) ?? old);
  const identity = { ...proof.identity, principals: all };
  return (await sessions.change(session.id, { identity })) ? { ...session, identity } : undefined;
}

/** A session as requests may use it. */
export function withWholeProof(
  services: SessionServices,
  resumed: ResumedSession | undefined,
): Promise<ResumedSession | undefined> | ResumedSession | undefined {
  if (resumed === undefined || resumed.session.identity.asked !== undefined || resumed.state === "evicted") {
    return resumed;
  }
  return completeSession(services, resumed.session).then((session) => session && { ...resumed, session });
}
