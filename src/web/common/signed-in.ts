import type { Sender } from "../../accounts/lockout/lockout.ts";
import type { Person } from "../../accounts/people/person.ts";
import type { Subject } from "../../policy/facts.ts";
import type { Principal } from "../../realms/identity.ts";
import type { Session } from "../../sessions/session.ts";
import { timeOfProof } from "../../sessions/session.ts";
import { isProvedWhereKnown, namesOf, ownSubject } from "../../sessions/subjects.ts";
import { type Answer, redirect } from "./answer.ts";
import { askToSignIn } from "./ask-to-sign-in.ts";
import type { Call } from "./endpoint.ts";
import { wayBackTo, withNext } from "./next.ts";
import { problem } from "./problems.ts";
import { isScript } from "./sender.ts";
import { isAdminHost, siteOf } from "./site.ts";

/** Someone who signed in during this session, as themselves even while they run as someone else. */
export interface SignedInUser {
  readonly session: Session;
  readonly principal: Principal;
  readonly person: Person;
  readonly subject: Subject;
}

const FRESH_FOR = 10 * 60_000;

/** Runs `work` for a member, and asks anyone else to sign in. */
export async function asSignedInUser(
  call: Call,
  work: (member: SignedInUser) => Promise<Answer> | Answer,
): Promise<Answer> {
  const { services, caller, exchange } = call;
  const { directory, people } = services;
  const resumed = await caller.proved();
  const session = resumed?.state === "active" ? resumed.session : undefined;
  const subject = session && (await ownSubject(services, session, directory.names, true));
  const principal = session?.identity.principals.find(({ realm }) => directory.byId(realm));
  const person = subject && principal && (await people.of(principal));
  if (!session || !subject || !principal || !person || isOvertaken(session, person)) {
    return askToSignIn(call, siteOf(call));
  }
  exchange.notes.user = subject.name;
  return work({ session, principal, person, subject });
}

function isOvertaken({ secondFactor }: Session, { hold, factors }: Person): boolean {
  return hold !== undefined || (factors.length > 0 && !secondFactor);
}

/** The session has a count of its own, so that no stranger's guesses keep its owner from confirming who they are. */
export function senderOf({ caller }: Call, { session }: SignedInUser): Sender {
  return { origin: caller.origin, sessionId: session.id };
}

/** Whether the session was proved as well as some login on this host would have asked. */
export async function isProvedHere(call: Call, { session }: SignedInUser): Promise<boolean> {
  const {
    services: { config, directory },
    route,
    exchange,
  } = call;
  const logins =
    route.apps.length === 0 || isAdminHost(config, exchange.facts.host) ? [siteOf(call)] : route.apps;
  const verdicts = await Promise.all(
    logins.map((each) => isProvedWhereKnown(directory, session.identity, each)),
  );
  return verdicts.includes(true);
}

/** A stolen cookie or an unattended browser is not enough for what asks this. */
export function isFresh({ services }: Call, { session }: SignedInUser): boolean {
  return session.means !== "code" && services.now() - timeOfProof(session) < FRESH_FOR;
}

export function askToConfirm(call: Call, wayBack: string = wayBackTo(call.route.target)): Answer {
  const { url } = siteOf(call).login;
  return isScript(call.exchange)
    ? problem(call.exchange, "unauthenticated", {
        detail: "This needs a recent login.",
        json: { reason: "notRecent", loginUrl: url },
      })
    : redirect(call.exchange.facts.method, withNext(url, wayBack, { notice: "confirm" }));
}

export function forbid(
  { services, caller, exchange, route }: Call,
  { session }: SignedInUser,
  reason: string,
): Answer {
  services.audit.record("refusal", caller.origin, {
    ...namesOf(services, session),
    rule: route.target.path,
    reason,
  });
  return problem(exchange, "forbidden");
}
