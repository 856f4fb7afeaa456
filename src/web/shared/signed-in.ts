import type { Subject } from "../../policy/facts.ts";
import type { Principal } from "../../realms/directory.ts";
import type { Session } from "../../sessions/session.ts";
import { allRealms, namesOf } from "../../sessions/subjects.ts";
import { type Answer, redirect } from "./answer.ts";
import { askToSignIn } from "./ask-to-sign-in.ts";
import type { Call } from "./endpoint.ts";
import { wayBackTo, withNext } from "./next.ts";
import { problem } from "./problems.ts";
import { isScript } from "./sender.ts";
import { siteOf } from "./site.ts";

/** Someone who signed in during this session, as themselves even while they run as someone else. */
export interface SignedInUser {
  readonly session: Session;
  readonly principal: Principal;
  readonly subject: Subject;
}

const FRESH_FOR = 10 * 60_000;

/** Runs `work` for a member, and asks anyone else to sign in. */
export async function asSignedInUser(
  call: Call,
  work: (member: SignedInUser) => Promise<Answer> | Answer,
): Promise<Answer> {
  const { services, caller, exchange } = call;
  const resumed = await caller.resumed();
  const session = resumed?.state === "active" ? resumed.session : undefined;
  const subject =
    session && (await services.directory.subjectOf(session.identity, allRealms(services), true));
  const principal = session?.identity.principals[0];
  if (session === undefined || subject === undefined || principal === undefined) {
    return askToSignIn(call, siteOf(call));
  }
  exchange.notes.user = subject.name;
  return work({ session, principal, subject });
}

/** A stolen cookie or an unattended browser is not enough for what asks this. */
export function isFresh({ services }: Call, { session }: SignedInUser): boolean {
  return session.means !== "code" && services.now() - session.createdAt < FRESH_FOR;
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
