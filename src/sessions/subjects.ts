import { nameOf } from "../accounts/administration.ts";
import type { AuditFields } from "../accounts/audit.ts";
import type { Subject } from "../policy/facts.ts";
import { currentStamp } from "../realms/authenticate.ts";
import { actingAs, mayRunAs } from "./run-as.ts";
import type { AccountServices } from "./services.ts";
import type { Session } from "./session.ts";
import type { ResumedSession } from "./sessions.ts";

/** Whom a session stands for, to an app that knows `realms`. */
export async function subjectOfSession(
  services: AccountServices,
  { session, state }: ResumedSession,
  realms: readonly string[],
): Promise<Subject | undefined> {
  if (state === "evicted" || (state === "remembered" && !(await isStillRemembered(services, session)))) {
    return undefined;
  }
  const subject =
    state === "active" && session.runAs !== undefined
      ? await assumedSubject(services, session, realms)
      : await services.directory.subjectOf(session.identity, realms, state === "active");
  return subject && state === "active" && session.secondFactor ? withSecondFactor(subject) : subject;
}

/** What is worked out for a subject, such as its identity headers, is kept for as long as it is the same object. */
const strengthened = new WeakMap<Subject, Subject>();

function withSecondFactor(subject: Subject): Subject {
  const known = strengthened.get(subject) ?? { ...subject, secondFactor: true };
  strengthened.set(subject, known);
  return known;
}

/** Whom the audit log names for a session: both people, while one runs as the other. */
export function namesOf(services: AccountServices, { identity, runAs }: Session): AuditFields {
  const [own, assumed] = [identity.principals[0], runAs?.principals[0]];
  const name = own && nameOf(services, own);
  return assumed === undefined
    ? { user: name, realm: own?.realm }
    : { user: nameOf(services, assumed), realm: assumed.realm, runAsBy: name };
}

export function allRealms({ config }: AccountServices): string[] {
  return config.realms.map(({ name }) => name);
}

/** The right to run as someone is checked on every request, not only when it begins. */
async function assumedSubject(
  services: AccountServices,
  session: Session,
  realms: readonly string[],
): Promise<Subject | undefined> {
  const { directory } = services;
  const { identity, runAs = identity } = session;
  const actor = await directory.subjectOf(identity, allRealms(services), true);
  const named = await directory.subjectOf(runAs, allRealms(services), true);
  if (actor === undefined || named === undefined || !mayRunAs(actor, named.name)) {
    return undefined;
  }
  const isHeld = await services.standings.wasAnyHeld(directory, runAs.principals);
  const target = isHeld ? undefined : await directory.subjectOf(runAs, realms, true);
  return target && actingAs(actor, target);
}

/** A changed password or a disabled account ends remember-me for good, not only until it is undone. */
async function isStillRemembered(
  { directory, sessions }: AccountServices,
  session: Session,
): Promise<boolean> {
  const accounts = await Promise.all(
    session.identity.principals.map((principal) => directory.find(principal)),
  );
  if (accounts.includes(undefined)) {
    return false;
  }
  if (
    accounts.some((account) => account?.disabled) ||
    session.stamp !== (await currentStamp(directory, session.identity))
  ) {
    await sessions.change(session.id, { remember: undefined });
    return false;
  }
  return true;
}
