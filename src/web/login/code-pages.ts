import type { Config } from "../../config/load.ts";
import type { DrawPage, Translate } from "../common/answer.ts";
import { html } from "../common/html.ts";
import { withNext } from "../common/next.ts";
import { field, type Notice, notice } from "../common/widgets.ts";
import { newPasswordField } from "./new-password.ts";
import { rememberBox } from "./page.ts";

export type Purpose = "login" | "reset";

export interface CodeView {
  readonly config: Config;
  readonly purpose: Purpose;
  readonly path: string;
  readonly loginUrl: string;
  readonly next: string | undefined;
}

export function askForContact(
  { config: { codes }, purpose, loginUrl, next }: CodeView,
  shown?: Notice,
): DrawPage {
  return (t) => {
    const label = !codes?.sms
      ? t("Email address")
      : !codes.email
        ? t("Phone number")
        : t("Email address or phone number");
    const autocomplete = codes?.email ? "email" : "tel";
    return {
      title: titleOf(t, purpose),
      content: html`${notice(t, shown)}
<form method="post">
${field({ label, name: "contact", autocomplete, hasFocus: true, isAtFault: shown?.isError })}
<button>${t("Send a code")}</button>
</form>
<p class="links"><a href="${withNext(loginUrl, next)}">${t("Back to sign-in")}</a></p>`,
    };
  };
}

export function askForCode(
  { config, purpose, path, next }: CodeView,
  contact: string,
  shown?: Notice,
): DrawPage {
  const isReset = purpose === "reset";
  const isAtFault = shown?.isError;
  return (t) => ({
    title: titleOf(t, purpose),
    content: html`${notice(t, shown)}
<p>${t("If an account has {contact}, a code is on its way there.", { contact })}</p>
<form method="post">
${field({ label: t("Code"), name: "code", autocomplete: "one-time-code", hasFocus: true, isAtFault })}
${isReset && newPasswordField(t, t("New password"), "newPassword")}
${!isReset && config.session.rememberMe > 0 && rememberBox(t, "rememberMe")}
<button>${isReset ? t("Change password") : t("Sign in")}</button>
</form>
<p class="links"><a href="${withNext(path, next)}">${t("Ask for another code")}</a></p>`,
  });
}

function titleOf(t: Translate, purpose: Purpose): string {
  return purpose === "reset" ? t("Reset your password") : t("Sign in with a code");
}
