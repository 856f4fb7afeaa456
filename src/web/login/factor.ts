import { finishFlow } from "../../accounts/flows.ts";
import { currentStamp, proveAgain } from "../../accounts/login/proof.ts";
import { trySecondFactor } from "../../accounts/second-factor.ts";
import { openPassword } from "../../sessions/session-key.ts";
import { type Answer, type DrawPage, redirect } from "../common/answer.ts";
import { type Call, type Endpoint, nextOf, queryOf } from "../common/endpoint.ts";
import { currentFlow } from "../common/flow-cookie.ts";
import type { Form } from "../common/form.ts";
import { html } from "../common/html.ts";
import { withNext } from "../common/next.ts";
import { siteOf } from "../common/site.ts";
import type { Notice } from "../common/widgets.ts";
import { failure as asFailure, field, notice } from "../common/widgets.ts";
import { finishReset } from "./new-password.ts";
import { type Attempt, admit, askForFactor, refuse, unlessLockedOut } from "./outcome.ts";
import { LOGIN_FAILURES, type LoginFailure } from "./wording.ts";

const ANOTHER: Notice = {
  words: (t) => t("That code was right. You have another second factor: give its code too."),
};

/** The second step of a login. Until it is done, the browser has a flow and no session. */
export const factorEndpoint: Endpoint = {
  async GET(call) {
    const next = nextOf(call);
    const isUnderWay = (await currentFlow(call, "factor")) !== undefined;
    const loginUrl = withNext(siteOf(call, next).login.url, next);
    return isUnderWay
      ? {
          status: 200,
          page: factorPage(loginUrl, queryOf(call).get("notice") === "another" ? ANOTHER : undefined),
        }
      : redirect("GET", loginUrl);
  },
  POST: checkFactor,
};

async function checkFactor(call: Call, form: Form): Promise<Answer> {
  const { services, caller } = call;
  const next = nextOf(call, form);
  const current = await currentFlow(call, "factor");
  const { means = "password", provedAt, remember = false } = current?.flow ?? {};
  const password = current && openPassword(current.secret, current.flow.password);
  const attempt: Attempt = { site: siteOf(call, next), next, means, provedAt, remember, password };
  // The password that began this may have been changed since, to shut out exactly this person.
  if (
    current === undefined ||
    current.flow.stamp !== (await currentStamp(services.directory, current.flow.identity))
  ) {
    return refuse(call, attempt, "expired");
  }
  const { flow, secret } = current;
  const proof = await proveAgain(services, flow.identity);
  if (proof.outcome !== "accepted") {
    return refuse(call, attempt, proof.outcome);
  }
  const { given = [], newPasswordHash } = flow;
  const factorsDue = proof.factorsDue.filter((id) => !given.includes(id));
  if (factorsDue.length === 0) {
    return refuse(call, attempt, "expired");
  }
  const askAgain = (failure: LoginFailure): Answer =>
    refuse(call, attempt, failure, () =>
      factorPage(withNext(attempt.site.login.url, next), asFailure(LOGIN_FAILURES[failure])),
    );

  return unlessLockedOut(async () => {
    const spent = await trySecondFactor(
      services,
      caller.sender,
      { ...proof, factorsDue },
      form.get("code") ?? "",
    );
    if (spent === undefined) {
      return askAgain("wrongCode");
    }
    if (!(await finishFlow(services.store, secret))) {
      return refuse(call, attempt, "expired");
    }
    if (factorsDue.length > 1) {
      return askForFactor(call, attempt, proof, { newPasswordHash, given: [...given, spent] });
    }
    return newPasswordHash === undefined
      ? admit(call, attempt, proof, true)
      : finishReset(call, attempt, proof, newPasswordHash);
  }, askAgain);
}

function factorPage(loginUrl: string, shown?: Notice): DrawPage {
  return (t) => ({
    title: t("Second factor"),
    content: html`${notice(t, shown)}
<form method="post">
${field({
  label: t("Code"),
  name: "code",
  autocomplete: "one-time-code",
  hint: t("From your authenticator app, or one of your recovery codes."),
  hasFocus: true,
  isAtFault: shown?.isError,
})}
<button>${t("Continue")}</button>
</form>
<p class="links"><a href="${loginUrl}">${t("Back to sign-in")}</a></p>`,
  });
}
