import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { Step } from "../../policy/chain.ts";
import { type Decision, decide } from "../../policy/decide.ts";
import type {
  Conclusion,
  ExplainedReading,
  ExplainedSubject,
  Explanation,
} from "../../policy/explanation.ts";
import type { RequestFacts, Subject } from "../../policy/facts.ts";
import { folderToOpen } from "../../policy/mount.ts";
import type { Reading } from "../../policy/readings.ts";
import { findRoute, type Invalid, type Route } from "../../policy/route.ts";
import type { Refusal, Verdict } from "../../policy/verdict.ts";
import { targetForApp } from "../../proxy/fitting.ts";
import { withoutSessionId } from "../../signin/addresses.ts";
import { madeUpInquiry } from "./inquiry.ts";
import { concludeOwnPage } from "./own-pages.ts";
import { factsOf, type TypedRequest } from "./request.ts";
import { type Accounts, anonymous, identify, type Visitor } from "./visitor.ts";

export interface Question extends TypedRequest, Visitor {
  /** Answer as if no app were in `mode: report`. */
  readonly enforce?: boolean | undefined;
}

export interface ExplainServices extends Accounts {
  readonly config: Config;
}

/** Takes the gateway's own steps for a request that is never sent. Throws an InputError for a bad question. */
export async function explain(services: ExplainServices, question: Question): Promise<Explanation> {
  const { config } = services;
  const via = (["basic", "bearer"] as const).find((scheme) => question[scheme]) ?? "session";
  const headers = { ...question.headers, ...(via !== "session" && { authorization: via }) };
  const facts = factsOf(config, { ...question, headers });
  const route = findProtocolFault(facts) ?? findRoute(config.policy, facts);
  const subjectIn = await identify(services, question, route.kind === "route" ? route.app : undefined);
  const request = describeRequest(facts);
  const everyRealm = config.realms.map(({ name }) => name);

  async function withoutRules(conclusion: Conclusion): Promise<Explanation> {
    const subject = describeSubject(await subjectIn(everyRealm), question);
    return { ...conclusion, request, app: undefined, upstreamTarget: undefined, subject, readings: [] };
  }

  if (route.kind === "invalid") {
    return withoutRules({ decision: "invalid", outcome: "invalid", reason: route.reason });
  }
  const ownPage = await concludeOwnPage(config, route, facts, via === "session" ? subjectIn : anonymous);
  if (ownPage !== undefined) {
    return withoutRules(ownPage);
  }

  const verdicts = new Map<Reading, Map<Step, Verdict>>();
  const decision = await decide(
    question.enforce ? enforced(route) : route,
    facts,
    madeUpInquiry(subjectIn, via),
    (reading, step, verdict) =>
      verdicts.set(reading, (verdicts.get(reading) ?? new Map()).set(step, verdict)),
  );
  const { app, target } = route;
  const folder = app && folderToOpen(app, facts, target);
  const sent = app?.upstream && folder === undefined ? targetForApp(app, facts.target, target) : undefined;
  return {
    ...conclude(decision),
    ...(decision.kind === "allow" && folder !== undefined && { location: folder }),
    request,
    app: app?.name,
    upstreamTarget: sent && app?.sealCookies ? withoutSessionId(sent) : sent,
    subject: describeSubject(await subjectIn(route.app?.realms ?? everyRealm), question),
    readings: route.readings.map((reading) => describeReading(reading, verdicts.get(reading))),
  };
}

/** The faults of a request's first line that the gateway refuses before it looks for a route. */
function findProtocolFault({ method, target }: RequestFacts): Invalid | undefined {
  return method === "CONNECT" || (target === "*" && method !== "OPTIONS")
    ? { kind: "invalid", status: 400, reason: "this method does not go with this target" }
    : undefined;
}

function enforced(route: Route<App>): Route<App> {
  return { ...route, app: route.app && { ...route.app, mode: "enforce" } };
}

function conclude(decision: Decision): Conclusion {
  const outcome = decision.kind;
  switch (decision.kind) {
    case "allow": {
      const { waived } = decision;
      if (waived === undefined) {
        return { decision: "allow", outcome, reason: "every filter passes" };
      }
      const reason = `let through by mode: report, though ${waived.reason.replace(/^needs/, "it needs")}`;
      return { decision: "allow", outcome, reason, waived: coarsen(waived) };
    }
    case "logout":
      return { decision: "allow", outcome, reason: "the gateway signs the visitor out" };
    case "noApp":
      return { decision: "deny", outcome, reason: "no app has this host and path" };
    case "redirect":
      return { decision: "deny", outcome, reason: decision.reason, location: decision.location };
    default:
      return { decision: coarsen(decision), outcome, reason: decision.reason };
  }
}

/** A second factor is one more step of signing in. */
function coarsen({ kind }: Refusal): "login" | "deny" {
  return kind === "login" || kind === "stepUp" ? "login" : "deny";
}

function describeRequest({
  method,
  secure,
  publicHost,
  target,
  address,
}: RequestFacts): Explanation["request"] {
  return {
    method,
    url: target === "*" ? target : `${secure ? "https" : "http"}://${publicHost}${target}`,
    address,
  };
}

function describeSubject(subject: Subject | undefined, visitor: Visitor): ExplainedSubject | undefined {
  return (
    subject && {
      name: subject.name,
      realm: subject.realm,
      via: meansOf(visitor),
      roles: [...subject.roles],
      permissions: subject.permissions.all.map(({ text }) => text),
    }
  );
}

function meansOf({ basic, bearer, remembered, mfa }: Visitor): ExplainedSubject["via"] {
  if (basic || bearer) {
    return basic ? "Basic credentials" : "Bearer token";
  }
  if (remembered) {
    return "remember-me";
  }
  return mfa ? "session with second factor" : "session";
}

function describeReading(
  { method, path, ignoresCase, app, rule }: Reading,
  verdicts: ReadonlyMap<Step, Verdict> | undefined,
): ExplainedReading {
  const filters = (rule?.chain ?? []).map((step) => {
    const verdict = verdicts?.get(step);
    return {
      filter: step.text,
      verdict: verdict?.kind ?? ("skipped" as const),
      ...(verdict && "reason" in verdict && { reason: verdict.reason }),
    };
  });
  return {
    method,
    path,
    ignoresCase,
    app: app?.name,
    rule: rule && { text: rule.text, line: rule.line },
    filters,
  };
}
