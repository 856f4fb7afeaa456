import { finishFlow } from "../../accounts/flows.ts";
import { checkRestrictions, trySecondFactor } from "../../accounts/proof.ts";
import { currentStamp } from "../../realms/authenticate.ts";
import { type Answer, type DrawPage, redirect } from "../shared/answer.ts";
import { type Call, type Endpoint, nextOf } from "../shared/endpoint.ts";
import { currentFlow } from "../shared/flow-cookie.ts";
import type { Form } from "../shared/form.ts";
import { html } from "../shared/html.ts";
import { withNext } from "../shared/next.ts";
import { siteOf } from "../shared/site.ts";
import { failure as asFailure, field, notice } from "../shared/widgets.ts";
import { finishReset } from "./new-password.ts";
import { type Attempt, admit, refuse, unlessLockedOut } from "./outcome.ts";
import { LOGIN_FAILURES, type LoginFailure } from "./wording.ts";

/** The second step of a login. Until it is done, the browser has a flow and no session. */
export const factorEndpoint: Endpoint = {
  async GET(call) {
    const next = nextOf(call);
    const isUnderWay = (await currentFlow(call, "factor")) !== undefined;
    const loginUrl = withNext(siteOf(call, next).login.url, next);
    return isUnderWay ? { status: 200, page: factorPage(loginUrl) } : redirect("GET", loginUrl);
  },
  POST: checkFactor,
};

async function checkFactor(call: Call, form: Form): Promise<Answer> {
  const { services, caller } = call;
  const next = nextOf(call, form);
  const current = await currentFlow(call, "factor");
  const { means = "password", remember = false } = current?.flow ?? {};
  const attempt: Attempt = { site: siteOf(call, next), next, means, remember };
  // The password that began this may have been changed since, to shut out exactly this person.
  if (
    current === undefined ||
    current.flow.stamp !== (await currentStamp(services.directory, current.flow.identity))
  ) {
    return refuse(call, attempt, "expired");
  }
  const { flow, secret } = current;
  const proof = await checkRestrictions(services, flow.identity, flow.stamp);
  if (proof.outcome !== "accepted" || proof.factorOwner === undefined) {
    return refuse(call, attempt, proof.outcome === "accepted" ? "expired" : proof.outcome);
  }
  const { factorOwner } = proof;
  const askAgain = (failure: LoginFailure): Answer =>
    refuse(call, attempt, failure, () => factorPage(withNext(attempt.site.login.url, next), failure));

  return unlessLockedOut(async () => {
    if (!(await trySecondFactor(services, caller.origin, factorOwner, form.get("code") ?? ""))) {
      return askAgain("wrongCode");
    }
    if (!(await finishFlow(services.store, secret))) {
      return refuse(call, attempt, "expired");
    }
    const hash = flow.newPasswordHash;
    return hash === undefined
      ? admit(call, attempt, proof, true)
      : finishReset(call, attempt, flow.identity, hash);
  }, askAgain);
}

function factorPage(loginUrl: string, failure?: LoginFailure): DrawPage {
  return (t) => ({
    title: t("Second factor"),
    content: html`${notice(t, failure && asFailure(LOGIN_FAILURES[failure]))}
<form method="post">
${field({
  label: t("Code"),
  name: "code",
  autocomplete: "one-time-code",
  hint: t("From your authenticator app, or one of your recovery codes."),
  hasFocus: true,
  isAtFault: failure !== undefined,
})}
<button>${t("Continue")}</button>
</form>
<p class="links"><a href="${loginUrl}">${t("Back to sign-in")}</a></p>`,
  });
}
