import type { Inquiry, Step, VisitedApp } from "../../policy/chain.ts";
import { decide } from "../../policy/decide.ts";
import type { RequestFacts, Subject } from "../../policy/facts.ts";
import type { Route } from "../../policy/route.ts";
import { PASS, type Verdict } from "../../policy/verdict.ts";
import type { Circumstances, Visitor } from "./report.ts";
import { isPlugin } from "./versions.ts";

/** How far a request gets. To get further is to gain, and to be signed out gains nothing. */
const REFUSED = 0;
const FORWARDED = 1;

export interface Result {
  readonly reach: number;
  /** The index of the reading that stopped it. */
  readonly stoppedBy: number;
}

/** A visitor as one of the files sees them. */
export interface Caller {
  readonly via: Visitor["via"];
  readonly subject: Subject;
  isKnownTo(app: VisitedApp): boolean;
}

const REFUSAL: Verdict = { kind: "deny", reason: "refused by a plug-in" };

/** Asks `decide`. With no route, the request reaches no app. */
export async function tryRequest(
  route: Route | undefined,
  caller: Caller,
  circumstances: Circumstances,
): Promise<Result> {
  if (route === undefined) {
    return { reach: REFUSED, stoppedBy: 0 };
  }
  const decision = await decide(route, factsOf(route, circumstances), inquiryOf(caller, circumstances));
  if (decision.kind === "allow" || decision.kind === "logout") {
    return { reach: decision.kind === "allow" ? FORWARDED : REFUSED, stoppedBy: 0 };
  }
  return { reach: REFUSED, stoppedBy: "reading" in decision ? route.readings.indexOf(decision.reading) : 0 };
}

/** Plug-ins are never run: what one says to a made-up request tells nothing of the next. */
export function withPluginAnswers(
  route: Route | undefined,
  passes: (step: Step, subject: Subject | undefined) => boolean,
): Route | undefined {
  if (route === undefined || !route.readings.some(({ rule }) => rule?.chain.some(isPlugin))) {
    return route;
  }
  const answer = (step: Step): Step => ({
    ...step,
    filter: ({ subject }) => (passes(step, subject) ? PASS : REFUSAL),
  });
  const readings = route.readings.map(({ rule, ...reading }) => ({
    ...reading,
    rule: rule && { ...rule, chain: rule.chain.map((step) => (isPlugin(step) ? answer(step) : step)) },
  }));
  return { ...route, readings };
}

function factsOf({ methods: [method = "GET"], target }: Route, circumstances: Circumstances): RequestFacts {
  const { address = "127.0.0.1", origin, headers, credentials } = circumstances;
  return {
    method,
    target: target.rawPath,
    host: "localhost",
    publicHost: "localhost",
    port: origin?.port ?? 80,
    secure: origin?.secure ?? false,
    address,
    headers: { ...headers, authorization: credentials?.scheme },
  };
}

function inquiryOf({ via, subject, isKnownTo }: Caller, { credentials }: Circumstances): Inquiry {
  const hasCookie = via === "session" || via === "secondFactor" || via === "remembered";
  const byCookie = { ...subject, authenticated: via !== "remembered", secondFactor: via === "secondFactor" };
  const byHeader = async (app: VisitedApp): Promise<Subject | undefined> =>
    credentials?.areGood && isKnownTo(app) ? subject : undefined;
  return {
    subject: (app) => (hasCookie && isKnownTo(app) ? byCookie : undefined),
    basic: byHeader,
    bearer: byHeader,
    count: async (_counter, window) => ({ count: 1, timeLeft: window }),
  };
}
