import type { Login } from "../config/login-settings.ts";
import type { Answer, Translate } from "./answer.ts";
import { html } from "./html.ts";

/** By the code that scripts see as `reason`, and an app's own form as `?error=`. */
export const LOGIN_FAILURES = {
  invalidCredentials: (t) => t("The username or password is wrong."),
  unknownAccount: (t) => t("There is no account with this name."),
  wrongPassword: (t) => t("The password is wrong."),
  disabled: (t) => t("This account is disabled."),
} as const satisfies Record<string, (t: Translate) => string>;

export type LoginFailure = keyof typeof LOGIN_FAILURES;

const NOTICES: ReadonlyMap<string, (t: Translate) => string> = new Map([
  [
    "unsent",
    (t) => t("Your form was not sent, because your session had ended. Sign in, then send it again."),
  ],
  [
    "lostCookie",
    (t) =>
      t(
        "Your password was right, but your browser did not send the session cookie back. Allow cookies for this site, then try again.",
      ),
  ],
]);

export interface LoginView {
  readonly login: Login;
  readonly username?: string;
  readonly failure?: LoginFailure;
  readonly notice?: string | undefined;
  /** Only where the page's own address does not carry it. */
  readonly next?: string | undefined;
  readonly signedIn?: { readonly name: string; readonly onward: string } | undefined;
}

/** The form has no `action`, so it posts to the page's own address, whose #fragment the browser then keeps. */
export function loginPage({
  login,
  username = "",
  failure,
  notice,
  next,
  signedIn,
}: LoginView): NonNullable<Answer["page"]> {
  const { fields } = login;
  const noticeText = NOTICES.get(notice ?? "");
  const faulty = failure !== undefined && html` aria-invalid="true" aria-describedby="failure"`;
  return (t) => ({
    title: t("Sign in"),
    content: html`${noticeText && html`<p class="notice" role="status">${noticeText(t)}</p>`}
${failure && html`<p class="notice error" id="failure" role="alert">${LOGIN_FAILURES[failure](t)}</p>`}
${signedIn && html`<p>${t("You are signed in as {name}.", { name: signedIn.name })} <a href="${signedIn.onward}">${t("Continue")}</a></p>`}
<form method="post">
${next !== undefined && html`<input type="hidden" name="next" value="${next}">`}
<label for="username">${t("Username")}</label>
<input id="username" name="${fields.username}" value="${username}" autocomplete="username"
  autocapitalize="none" spellcheck="false" required${faulty}${username === "" && html` autofocus`}>
<label for="password">${t("Password")}</label>
<input id="password" name="${fields.password}" type="password" autocomplete="current-password"
  required${faulty}${username !== "" && html` autofocus`}>
<button>${t("Sign in")}</button>
</form>`,
  });
}
