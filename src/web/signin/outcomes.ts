import type { SignInOutcome } from "../../signin/app-session.ts";
import type { Applicant } from "../../signin/applicant.ts";
import { markerCookie } from "../../signin/cookies/marker.ts";
import type { Obstacle } from "../../signin/outcome.ts";
import { type Answer, redirect } from "../common/answer.ts";
import type { Call } from "../common/endpoint.ts";
import { wayBackTo, withNext } from "../common/next.ts";
import { PATHS } from "../common/paths.ts";
import { problem, problemAsJson } from "../common/problems.ts";
import { isScript } from "../common/sender.ts";
import { obstaclePage, sharedRefusedPage } from "./pages.ts";

/** What the browser is told of a sign-in that was made for the page at `wayBack`. */
export function answerSignIn(
  call: Call,
  applicant: Applicant,
  outcome: SignInOutcome,
  wayBack: string,
): Answer {
  const { services, exchange } = call;
  const { method, secure } = exchange.facts;
  switch (outcome.result) {
    case "accepted":
      return {
        ...redirect(method, wayBack),
        cookies: [...outcome.cookies, markerCookie(applicant.seal, outcome.marker, secure)],
      };
    case "unfillable":
      return giveUp(call, applicant, outcome, wayBack);
    case "failed":
      exchange.notes.reason = outcome.reason;
      services.meter?.upstreamFailed(
        applicant.venue.app.name,
        outcome.isTimeout ? "gatewayTimeout" : "badGateway",
      );
      return problem(exchange, outcome.isTimeout ? "gatewayTimeout" : "badGateway");
    default:
      return askForCredentials(call, applicant, outcome.result, wayBack);
  }
}

/** From here on the app's own form is shown as it is, and the person signs in there. Its cookies are sealed as ever. */
export function giveUp(
  call: Call,
  applicant: Applicant,
  {
    obstacle,
    continueAt,
    cookies = [],
  }: { obstacle: Obstacle; continueAt?: string | undefined; cookies?: readonly string[] },
  wayBack: string,
): Answer {
  const { app, signIn } = applicant.venue;
  const { pathname: rawPath, search } = new URL(`http://app${continueAt ?? signIn.form ?? wayBack}`);
  const page = obstaclePage(app, obstacle, {
    ownForm: wayBackTo({ rawPath, search }),
    again: withNext(PATHS.signIn, wayBack),
  });
  return { status: 200, page, cookies: [...cookies, ownFormCookie(call, applicant)] };
}

export function ownFormCookie({ services, exchange }: Call, { seal }: Applicant): string {
  return markerCookie(
    seal,
    { state: "own", id: "", since: services.now(), landing: "" },
    exchange.facts.secure,
  );
}

function askForCredentials(
  { exchange }: Call,
  { venue, session }: Applicant,
  why: "missing" | "refused",
  wayBack: string,
): Answer {
  const { app, signIn } = venue;
  const isShared = Array.isArray(signIn.credentials);
  const signInUrl = withNext(PATHS.signIn, wayBack, why === "refused" ? { notice: "refused" } : {});
  exchange.notes.reason =
    why === "refused" ? "the app refused the credentials" : "there are no credentials for the app";
  // A 401 would make a client ask for the gateway's password again, which was right.
  if (session === undefined || isScript(exchange)) {
    const json = {
      reason: why === "refused" ? "appRefused" : "appCredentialsNeeded",
      signInUrl: isShared ? undefined : signInUrl,
    };
    return problemAsJson("forbidden", {
      detail: `${app.title} has a login of its own, and ${exchange.notes.reason}.`,
      json,
    });
  }
  return isShared
    ? { status: 502, page: sharedRefusedPage(app, exchange.id) }
    : redirect(exchange.facts.method, signInUrl);
}
