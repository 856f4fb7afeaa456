import type { App } from "../config/apps.ts";
import type { Authentication } from "../realms/authenticate.ts";
import type { Identity } from "../realms/directory.ts";
import { SESSION_COOKIE, setCookie } from "../sessions/cookies.ts";
import { type Answer, redirect } from "./answer.ts";
import { type Call, type Endpoint, queryOf } from "./endpoint.ts";
import type { Form } from "./form.ts";
import { LOGIN_FAILURES, type LoginFailure, loginPage } from "./login-page.ts";
import { fillIn } from "./look.ts";
import { hasLostCookie, noteLanding } from "./lost-cookie.ts";
import { describeSubject } from "./me.ts";
import { safeDestination, withNext } from "./next.ts";
import { RequestProblem } from "./problems.ts";
import { reshape } from "./responses.ts";
import { isScript, ownReferrer } from "./sender.ts";
import { type Site, siteOf } from "./site.ts";

/** The page asked for travels in the login page's own address, so each tab has its own and nothing is stored. */
interface Attempt {
  readonly site: Site;
  readonly next: string | undefined;
  readonly username: string;
}

/** The login of the apps that share this address. */
export function loginEndpoint(apps: readonly App[]): Required<Endpoint> {
  return { GET: (call) => showForm(call, apps), POST: (call, form) => logIn(call, form, apps) };
}

async function showForm(call: Call, apps: readonly App[]): Promise<Answer> {
  const query = queryOf(call);
  const next = safeDestination(query.get("next"), call.exchange.facts, call.services.config.policy);
  const site = siteOf(call, next, apps);
  const { login } = site;
  const onward = next ?? login.successUrl;
  // Someone signed in is not sent on unasked: an app that redirects to its own /login would loop.
  const subject = await call.caller.subjectIfAvailable(site);
  const isCookieLost = subject === undefined && (await hasLostCookie(call, login.url, onward));
  const notice = isCookieLost ? "lostCookie" : query.get("notice");
  return {
    status: 200,
    page: loginPage({ login, notice, signedIn: subject && { name: subject.name, onward } }),
  };
}

async function logIn(call: Call, form: Form, apps: readonly App[]): Promise<Answer> {
  const { exchange, services, caller } = call;
  // An app's own form knows nothing of `next`, but it was drawn at an address that has it.
  const asked =
    form.get("next") || queryOf(call).get("next") || ownReferrer(exchange)?.searchParams.get("next");
  const next = safeDestination(asked ?? undefined, exchange.facts, services.config.policy);
  const site = siteOf(call, next, apps);
  const { fields, strategy, revealErrors } = site.login;
  const username = form.get(fields.username)?.trim() ?? "";
  const password = form.get(fields.password) ?? "";

  const realms = chooseRealms(site, form.get("realm"));
  const result = await caller.authenticate({ realms, strategy }, { username, password });
  const attempt = { site, next, username };
  return result.outcome === "accepted"
    ? admit(call, attempt, result.identity)
    : refuse(call, attempt, failureOf(result, revealErrors));
}

function chooseRealms({ realms, login }: Site, chosen: string | undefined): readonly string[] {
  // Under `all`, choosing one realm would be a way around the others.
  if (!chosen || login.strategy === "all") {
    return realms;
  }
  if (!realms.includes(chosen)) {
    throw new RequestProblem("invalid", "there is no such realm here");
  }
  return [chosen];
}

function failureOf(
  { outcome }: Exclude<Authentication, { outcome: "accepted" }>,
  revealErrors: boolean,
): LoginFailure {
  return revealErrors || outcome === "disabled" ? outcome : "invalidCredentials";
}

async function admit(call: Call, { site, next }: Attempt, identity: Identity): Promise<Answer> {
  const { exchange, services, caller } = call;
  const destination = next ?? site.login.successUrl;
  const subject = await services.directory.subjectOf(identity, site.realms, true);
  // A new secret every time, and the old one dead: whoever planted or saw it gains nothing.
  if (caller.sessionSecret !== undefined) {
    await services.sessions.end(caller.sessionSecret);
  }
  const cookies = [
    setCookie(SESSION_COOKIE, await services.sessions.start(identity), { secure: exchange.facts.secure }),
  ];
  exchange.notes.user = subject?.name;

  if (isScript(exchange)) {
    const json = { ...(subject && describeSubject(subject)), next: destination };
    return reshape({ status: 200, json, cookies }, site.responses.loginSuccess);
  }
  await noteLanding(call, destination);
  return { ...redirect("POST", destination), cookies };
}

function refuse(call: Call, { site, next, username }: Attempt, failure: LoginFailure): Answer {
  const { login, responses } = site;
  call.exchange.notes.reason = failure;
  if (isScript(call.exchange)) {
    const json = { error: "unauthenticated", reason: failure, message: LOGIN_FAILURES[failure](fillIn) };
    return reshape({ status: 401, json }, responses.loginFailure);
  }
  if (login.page === "upstream") {
    return redirect("POST", withNext(login.url, next, { error: failure }));
  }
  return {
    status: 401,
    page: loginPage({ login, username, failure, next: queryOf(call).has("next") ? undefined : next }),
  };
}
