import { parseBasic } from "../../accounts/basic.ts";
import { UnavailableError } from "../../base/errors.ts";
import type { App } from "../../config/apps.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import type { Exchange } from "../../http/exchange.ts";
import type { Subject } from "../../policy/facts.ts";
import { findRoute } from "../../policy/route.ts";
import { addForwardingHeaders } from "../../proxy/request-headers.ts";
import { cookiesOf } from "../../sessions/cookies.ts";
import { openPassword, unwrapKey } from "../../sessions/session-key.ts";
import type { ResumedSession } from "../../sessions/sessions.ts";
import { accountIn } from "../../sessions/subjects.ts";
import { withoutSessionId } from "../../signin/addresses.ts";
import type { Applicant } from "../../signin/applicant.ts";
import { sharedAccountFor } from "../../signin/candidates.ts";
import type { Browser } from "../../signin/client/app-client.ts";
import { readableCodings } from "../../signin/client/decode.ts";
import type { CookieSeal } from "../../signin/cookies/seal.ts";
import type { SealedApp } from "../../signin/sealed-apps.ts";
import type { Call } from "../common/endpoint.ts";
import { RequestProblem } from "../common/problems.ts";
import { originOf } from "../common/site.ts";

/** Whose cookies a request's are, to one app. */
export interface Holder {
  /** Undefined while the store cannot say. */
  readonly seal: CookieSeal | undefined;
  readonly subject: Subject | undefined;
  readonly resumed: ResumedSession | undefined;
}

/** A holder who is someone. */
export interface KnownHolder extends Holder {
  readonly seal: CookieSeal;
  readonly subject: Subject;
}

/** `decided` is whom the rule saw. An open path asks nobody, and its cookies must open all the same. */
export async function holderOf(
  { services, exchange, caller }: Call,
  app: App,
  { holders }: SealedApp,
  decided: Subject | undefined,
): Promise<Holder> {
  const authorization = decided && caller.authorizationOf(decided);
  if (decided !== undefined && authorization !== undefined) {
    return {
      seal: holders.ofAccount(decided, await authorization.account(), capacityOf(app, decided)),
      subject: decided,
      resumed: undefined,
    };
  }
  try {
    const subject = decided ?? (await caller.subject(app));
    const resumed = subject && (await caller.resumed());
    if (subject === undefined || resumed === undefined) {
      return { seal: holders.nobody, subject: undefined, resumed: undefined };
    }
    const capacity = capacityOf(app, subject);
    const seal =
      holders.known(resumed.session, capacity) ??
      (await holders.ofSession(services, resumed.session, exchange.facts, capacity));
    return { seal, subject, resumed };
  } catch (error) {
    if (decided === undefined && error instanceof UnavailableError) {
      return { seal: undefined, subject: undefined, resumed: undefined };
    }
    throw error;
  }
}

/** A run-as can end without a change to the session, and another shared account can come to fit. */
function capacityOf({ signIn }: App, subject: Subject): string {
  const shared = Array.isArray(signIn?.credentials)
    ? sharedAccountFor(signIn.credentials, subject)
    : undefined;
  return `${subject.runAsBy === undefined ? "own" : "run-as"} ${shared?.username ?? ""}`;
}

export function isKnown(holder: Holder): holder is KnownHolder {
  return holder.seal !== undefined && holder.subject !== undefined;
}

/** `address` is the page that the sign-in is for. */
export async function applicantOf(
  call: Call,
  app: App,
  signIn: SignIn,
  { seal, subject, resumed }: KnownHolder,
  address: string,
): Promise<Applicant> {
  const { services, exchange, caller } = call;
  const pool = services.forwarder.poolOf(app);
  if (pool === undefined) {
    throw new RequestProblem("notFound", "the app has no upstream");
  }
  const session = resumed?.session;
  const own =
    session === undefined
      ? await caller.authorizationOf(subject)?.account()
      : accountIn(services.directory, session.identity, subject);
  const account = subject.runAsBy === undefined ? own : undefined;
  const password =
    account && signIn.credentials === "same" ? passwordOfLogin(call, subject, resumed) : undefined;
  const preferred = pool.stickiness?.memberNamedIn(exchange.request.headers.cookie);
  const browser = browserOf(exchange, await services.identities.headersFor(app, subject));
  const isOwnAddress = (target: string): boolean => {
    const route = findRoute(services.config.policy, { ...exchange.facts, target: withoutSessionId(target) });
    return route.kind === "route" && route.app === app;
  };
  return {
    origin: caller.origin,
    subject,
    seal,
    session,
    account,
    login: account && password ? { username: account.name, password } : undefined,
    venue: { app, signIn, pool, preferred, browser, address, isOwnAddress },
  };
}

function passwordOfLogin(
  { exchange: { facts }, caller }: Call,
  subject: Subject,
  resumed: ResumedSession | undefined,
): string | undefined {
  if (resumed === undefined) {
    return caller.authorizationOf(subject)?.scheme === "basic"
      ? parseBasic(facts.headers.authorization ?? "")?.password
      : undefined;
  }
  const key =
    resumed.state === "active" ? unwrapKey(resumed.session, cookiesOf(resumed.session, facts)) : undefined;
  return key && openPassword(key, resumed.session.password);
}

/** Some apps tie a session to what they see of the browser that began it. */
function browserOf(exchange: Exchange, identity: readonly string[]): Browser {
  const { facts, request } = exchange;
  const { "user-agent": agent, "accept-language": language, "accept-encoding": codings } = request.headers;
  const headers = [
    ...["Accept", "text/html,application/xhtml+xml,*/*;q=0.8", "Accept-Encoding", readableCodings(codings)],
    ...(agent === undefined ? [] : ["User-Agent", agent]),
    ...(language === undefined ? [] : ["Accept-Language", language]),
    ...identity,
  ];
  addForwardingHeaders(headers, exchange);
  const origin = URL.parse(originOf(facts));
  if (origin === null) {
    throw new RequestProblem("invalid", "signing in to this app takes a Host header");
  }
  return { origin, host: request.headers.host ?? origin.host, headers };
}
