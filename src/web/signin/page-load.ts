import { digestOf } from "../../base/secrets.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import { ownHostsOf } from "../../proxy/fitting.ts";
import { addressOf } from "../../signin/addresses.ts";
import { openAppSession } from "../../signin/app-session.ts";
import { readableCodings } from "../../signin/client/decode.ts";
import type { Marker } from "../../signin/cookies/marker.ts";
import { markerCookie, readMarker } from "../../signin/cookies/marker.ts";
import { afterPage, afterSignOut, screenForSignOut } from "../../signin/page-loads.ts";
import { recordTrial } from "../../signin/turns.ts";
import { type Answer, redirect } from "../common/answer.ts";
import { wayBackTo } from "../common/next.ts";
import { answerOutcome } from "../common/relay.ts";
import { applicantOf, type KnownHolder } from "./holder.ts";
import { answerSignIn, giveUp } from "./outcomes.ts";
import { forwardSealed, type Passage } from "./passage.ts";

const LOOP_WINDOW = 20_000;
/** For one page, by a browser that brings no marker back; and for one session and app in all. */
const MAX_UNMARKED = 8;
const MAX_SIGN_INS = 60;

/** A page of an app with a login form, for a session. It signs in first, or again, where that is needed. */
export async function loadPage(
  passage: Passage,
  signIn: SignIn,
  holder: KnownHolder,
): Promise<Answer | undefined> {
  const { call, decision, cookies } = passage;
  const { services, exchange, route } = call;
  const { facts } = exchange;
  const marker = readMarker(cookies);
  if (marker === undefined) {
    return signInAndReturn(passage, signIn, holder, undefined);
  }
  if (marker.state === "own") {
    return answerOutcome(call, await forwardSealed(passage));
  }

  const hosts = [facts.publicHost, ...ownHostsOf(decision.app)];
  const load = { signIn, marker, address: addressOf(route.target), hosts };
  const outcome = await forwardSealed(passage, {
    dropped: ["accept-encoding"],
    headers: ["Accept-Encoding", readableCodings(exchange.request.headers["accept-encoding"])],
    screen: screenForSignOut(load),
    editReply(headers) {
      const leadsOn = headers.some((name, index) => index % 2 === 0 && name.toLowerCase() === "location");
      const changed = leadsOn ? undefined : afterPage(load, services.now());
      headers.push(
        ...(changed === undefined ? [] : ["Set-Cookie", markerCookie(holder.seal, changed, facts.secure)]),
      );
    },
  });
  if (outcome.kind !== "withheld") {
    return answerOutcome(call, outcome);
  }

  const next = afterSignOut(load, services.now());
  if (next.step === "toLanding" && !(await isLooping(passage, holder, "landing", MAX_SIGN_INS))) {
    const { pathname: rawPath, search } = new URL(`http://app${marker.landing}`);
    return {
      ...redirect("GET", wayBackTo({ rawPath, search })),
      cookies: [markerCookie(holder.seal, next.marker, facts.secure)],
    };
  }
  return next.step === "signIn"
    ? signInAndReturn(passage, signIn, holder, marker)
    : notKept(passage, signIn, holder, "the app shows its login form right after a sign-in");
}

async function signInAndReturn(
  passage: Passage,
  signIn: SignIn,
  holder: KnownHolder,
  ended: Marker | undefined,
): Promise<Answer> {
  const { call, decision } = passage;
  const address = addressOf(call.route.target);
  if (await isLooping(passage, holder, "sign-in", MAX_SIGN_INS)) {
    return notKept(passage, signIn, holder, "the app's session ends as soon as it has begun");
  }
  const applicant = await applicantOf(call, decision.app, signIn, holder, address);
  const outcome = await openAppSession(call.services, applicant, ended);
  if (
    outcome.result === "accepted" &&
    ended === undefined &&
    (await isLooping(passage, holder, `${outcome.marker.id} ${address}`, MAX_UNMARKED))
  ) {
    return notKept(passage, signIn, holder, "the browser does not send the gateway's cookie back");
  }
  const hasWorked = ended?.state === "settled" || ended?.hasWorked;
  const marked =
    outcome.result === "accepted" ? { ...outcome, marker: { ...outcome.marker, hasWorked } } : outcome;
  return answerSignIn(call, applicant, marked, wayBackTo(call.route.target));
}

/** The last defence, for a browser or an app that defeats what the marker is there for. */
async function isLooping(
  { call }: Passage,
  { seal }: KnownHolder,
  what: string,
  most: number,
): Promise<boolean> {
  const { count } = await call.services.store.count(`rate:${digestOf(`${seal.id} ${what}`)}`, 1, LOOP_WINDOW);
  return count > most;
}

async function notKept(
  { call, decision }: Passage,
  signIn: SignIn,
  holder: KnownHolder,
  reason: string,
): Promise<Answer> {
  const applicant = await applicantOf(call, decision.app, signIn, holder, addressOf(call.route.target));
  recordTrial(call.services, applicant, { result: "unfillable", obstacle: "notKept", reason });
  return giveUp(call, applicant, { obstacle: "notKept" }, wayBackTo(call.route.target));
}
