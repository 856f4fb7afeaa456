import { keptNameOf, signInsOf } from "../../accounts/kept-sign-ins.ts";
import { throttle } from "../../accounts/throttle.ts";
import { decide } from "../../policy/decide.ts";
import { findRoute } from "../../policy/route.ts";
import { addressOf, withoutSessionId } from "../../signin/addresses.ts";
import { forgetLastSignIn, signInWith } from "../../signin/app-session.ts";
import type { Applicant } from "../../signin/applicant.ts";
import { markerCookie } from "../../signin/cookies/marker.ts";
import { recordTrial } from "../../signin/turns.ts";
import type { DrawPage, Words } from "../common/answer.ts";
import { type Answer, redirect } from "../common/answer.ts";
import { askToSignIn } from "../common/ask-to-sign-in.ts";
import type { Call, Endpoint } from "../common/endpoint.ts";
import { nextOf, queryOf } from "../common/endpoint.ts";
import type { Form } from "../common/form.ts";
import { problem, RequestProblem, rejectForm } from "../common/problems.ts";
import { isScript } from "../common/sender.ts";
import { failure, type Notice } from "../common/widgets.ts";
import { applicantOf, holderOf, isKnown } from "./holder.ts";
import { answerSignIn, giveUp, ownFormCookie } from "./outcomes.ts";
import { askPage } from "./pages.ts";

/** Or the page would be a quick way to guess at other people's passwords in the app. */
const MAX_ANSWERS = 10;
const ANSWER_WINDOW = 15 * 60_000;

/** Where a person gives the gateway their login for the app that `next` leads to. */
export const signInEndpoint: Endpoint = {
  GET: (call) => asApplicant(call, undefined, showForm),
  POST: (call, form) => asApplicant(call, form, (_call, applicant, next) => act(call, applicant, next, form)),
};

/** Only someone whom the rules let through to `next` can have the gateway talk to that app. */
async function asApplicant(
  call: Call,
  form: Form | undefined,
  work: (call: Call, applicant: Applicant, next: string) => Promise<Answer>,
): Promise<Answer> {
  const { services, exchange, caller } = call;
  const next = nextOf(call, form) ?? "/";
  const facts = { ...exchange.facts, method: "GET", target: withoutSessionId(next.replace(/#.*/s, "")) };
  const route = next.startsWith("/") ? findRoute(services.config.policy, facts) : undefined;
  const app = route?.kind === "route" ? route.app : undefined;
  const sealed = app && services.sealedApps.get(app);
  if (route?.kind !== "route" || app?.signIn === undefined || sealed === undefined) {
    throw new RequestProblem("notFound", "`next` leads to no app that the gateway signs in to");
  }
  const decision = await decide(route, facts, caller);
  const holder =
    decision.kind === "allow" ? await holderOf(call, app, sealed, await caller.subject(app)) : undefined;
  if (holder === undefined || !isKnown(holder)) {
    return decision.kind === "allow" || decision.kind === "login"
      ? askToSignIn(call, app)
      : problem(exchange, "forbidden");
  }
  Object.assign(exchange.notes, { app: app.name, user: holder.subject.name });
  return work(call, await applicantOf(call, app, app.signIn, holder, addressOf(route.target)), next);
}

async function showForm(call: Call, applicant: Applicant, next: string): Promise<Answer> {
  const { venue } = applicant;
  if (Array.isArray(venue.signIn.credentials)) {
    return redirect("GET", next);
  }
  const { lookAtLogin } = await import("../../signin/methods/try-credentials.ts");
  const login = await lookAtLogin(venue);
  if (login.result !== "fillable") {
    recordTrial(call.services, applicant, login);
    return login.result === "failed"
      ? answerSignIn(call, applicant, login, next)
      : giveUp(call, applicant, login, next);
  }
  const shown =
    queryOf(call).get("notice") === "refused"
      ? failure((t) =>
          t("{app} did not accept the password that it was given for you.", { app: venue.app.title }),
        )
      : undefined;
  return {
    status: 200,
    page: formFor(call, applicant, login.hasName, await lastNameOf(call, applicant), shown),
  };
}

async function act(call: Call, applicant: Applicant, next: string, form: Form): Promise<Answer> {
  const { services, exchange } = call;
  const { venue, seal, subject } = applicant;
  const { app, signIn } = venue;
  const action = form.get("action");
  if (action === "retry") {
    await forgetLastSignIn(services, applicant);
    return { ...redirect("POST", next), cookies: [markerCookie(seal, undefined, exchange.facts.secure)] };
  }
  if (Array.isArray(signIn.credentials) || (action === "own" && signIn.basic)) {
    throw new RequestProblem("invalid", "this app takes no such answer");
  }
  if (action === "own") {
    return { ...redirect("POST", signIn.form ?? next), cookies: [ownFormCookie(call, applicant)] };
  }

  const credentials = { username: form.get("username")?.trim() ?? "", password: form.get("password") ?? "" };
  const reject = (words: Words): Answer =>
    rejectForm(
      exchange,
      words,
      formFor(call, applicant, !form.has("nameless"), credentials.username, failure(words)),
    );
  if (credentials.password === "") {
    return reject((t) => t("The password is wrong."));
  }
  await throttle(
    services.store,
    `answers for ${app.name} by ${subject.realm} ${subject.runAsBy ?? subject.name}`,
    MAX_ANSWERS,
    ANSWER_WINDOW,
  );
  const outcome = await signInWith(services, applicant, credentials);
  services.sealedApps.get(app)?.basic.forget(seal.id);
  if (outcome.result === "refused") {
    return reject((t) =>
      t("{app} did not accept this. Check the name and the password.", { app: app.title }),
    );
  }
  const answer = answerSignIn(call, applicant, outcome, next);
  return outcome.result === "accepted" && isScript(exchange)
    ? { status: 200, json: { next }, cookies: answer.cookies }
    : answer;
}

function formFor(
  { services }: Call,
  { venue: { app, signIn }, account }: Applicant,
  hasName: boolean,
  username: string,
  shown: Notice | undefined,
): DrawPage {
  const isKept = account !== undefined && services.config.secretKeys.sealingId !== undefined;
  return askPage({ app, hasName, username, isKept, hasOwnForm: !signIn.basic, shown });
}

async function lastNameOf(
  { services: { people, config } }: Call,
  { account, venue }: Applicant,
): Promise<string> {
  const person = account && (await people.recorded(account));
  const kept = person && signInsOf(person).find(({ app }) => app === venue.app.name);
  return (kept && keptNameOf(config.secretKeys, kept)) ?? account?.name ?? "";
}
