import type { App } from "../config/apps.ts";
import type { Allow, Decision, Refused } from "../policy/decide.ts";
import { type Answer, redirect } from "./answer.ts";
import type { Call } from "./endpoint.ts";
import { html } from "./html.ts";
import { logOut } from "./logout.ts";
import { wayBackTo, withNext } from "./next.ts";
import { problem } from "./problems.ts";
import { reshape } from "./responses.ts";
import { isScript } from "./sender.ts";
import type { Site } from "./site.ts";

/** The one place where a decision becomes a page, a redirect or JSON. */
export function answerDecision(
  call: Call,
  decision: Exclude<Decision<App>, Allow<App>>,
): Promise<Answer> | Answer {
  switch (decision.kind) {
    case "noApp":
      return problem(call.exchange, "notFound");
    case "logout":
      return logOut(call, decision.app);
    case "login":
      return askToSignIn(call, decision.app, decision.challenge);
    case "deny":
      return deny(call, decision);
    case "redirect": {
      const answer = redirect(call.exchange.facts.method, decision.location);
      // 307 keeps the method and the body.
      return answer.status === 303 ? { ...answer, status: 307 } : answer;
    }
  }
}

export function askToSignIn(
  { exchange, route }: Call,
  { login, responses }: Site,
  challenge?: string,
): Answer {
  if (challenge !== undefined) {
    const answer = reshape(problem(exchange, "unauthenticated"), responses.unauthenticated);
    return { ...answer, headers: { "WWW-Authenticate": challenge } };
  }
  if (isScript(exchange)) {
    return reshape(
      problem(exchange, "unauthenticated", { json: { loginUrl: login.url } }),
      responses.unauthenticated,
    );
  }
  const { method } = exchange.facts;
  const isFormLost = method !== "GET" && method !== "HEAD";
  return redirect(
    method,
    withNext(login.url, wayBackTo(route.target), isFormLost ? { notice: "unsent" } : {}),
  );
}

async function deny(
  { exchange, route, caller }: Call,
  { app, subject: seen }: Refused<App>,
): Promise<Answer> {
  if (isScript(exchange)) {
    return reshape(problem(exchange, "forbidden"), app.responses.forbidden);
  }
  const subject = seen ?? (await caller.subjectIfAvailable(app));
  if (subject === undefined) {
    return problem(exchange, "forbidden");
  }
  const { unauthorizedUrl, url } = app.login;
  const wouldLoop = URL.parse(unauthorizedUrl ?? "", "http://any")?.pathname === route.target.rawPath;
  if (unauthorizedUrl !== undefined && !wouldLoop) {
    return redirect(exchange.facts.method, unauthorizedUrl);
  }
  return problem(exchange, "forbidden", {
    content: (t) => html`<p>${t("You are signed in as {name}.", { name: subject.name })}</p>
<a class="button" href="${withNext(url, wayBackTo(route.target))}">${t("Use another account")}</a>`,
  });
}
