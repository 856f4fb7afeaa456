import { changePassword } from "../../accounts/administration.ts";
import type { Identity } from "../../realms/directory.ts";
import { type Answer, redirect, type Translate, type Words } from "../shared/answer.ts";
import type { Call } from "../shared/endpoint.ts";
import { clearFlowCookie } from "../shared/flow-cookie.ts";
import type { Html } from "../shared/html.ts";
import { withNext } from "../shared/next.ts";
import { isScript } from "../shared/sender.ts";
import { field } from "../shared/widgets.ts";
import type { Attempt } from "./outcome.ts";

const MIN_LENGTH = 8;

/** Length is all that is asked (NIST SP 800-63B): rules about character classes make passwords no harder to guess. */
export function faultInNewPassword(password: string): Words | undefined {
  return [...password].length < MIN_LENGTH
    ? (t) => t("The password needs at least 8 characters.")
    : undefined;
}

export function newPasswordField(t: Translate, label: string, name: string): Html {
  return field({
    label,
    name,
    type: "password",
    autocomplete: "new-password",
    hint: t("At least 8 characters."),
  });
}

/** A reset signs nobody in: the new password does that, by the usual way. */
export async function finishReset(
  call: Call,
  { site, next }: Attempt,
  { principals }: Identity,
  hash: string,
): Promise<Answer> {
  const { services, caller, exchange } = call;
  for (const principal of principals) {
    await changePassword(services, principal, hash);
    // With several realms, the counts for this name may also be guarding someone else.
    if (services.config.realms.length === 1) {
      await services.lockout.lift(principal.name);
    }
    services.audit.record("account", caller.origin, {
      action: "resetPassword",
      user: principal.name,
      realm: principal.realm,
    });
  }
  const cookies = clearFlowCookie(call);
  return isScript(exchange)
    ? { status: 200, json: { loginUrl: site.login.url }, cookies }
    : { ...redirect("POST", withNext(site.login.url, next, { notice: "reset" })), cookies };
}
