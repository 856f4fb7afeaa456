import type { Credentials } from "../../accounts/login/realm-answers.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import { pathOf, withoutSessionId } from "../addresses.ts";
import type { AppClient, AppPage } from "../client/app-client.ts";
import { fillForm, submitButtonOf } from "../form/fill.ts";
import {
  findChallenge,
  findLoginForm,
  isSecondStep,
  type LoginForm,
  signatureOf,
} from "../form/login-form.ts";
import { readForms } from "../form/read-forms.ts";
import { showsSignedOut } from "../form/signs.ts";
import { type Obstacle, SignInFailure, type Trial } from "../outcome.ts";

type Unfillable = Extract<Trial, { result: "unfillable" }>;
type FormSettings = Pick<SignIn, "fields" | "extra" | "signedOutText">;

export interface FillableForm {
  readonly result: "fillable";
  readonly page: AppPage;
  readonly login: LoginForm;
  readonly action: string;
}

/** Fetches the login page, and sends no credentials. */
export async function fetchForm(
  client: AppClient,
  address: string,
  settings: FormSettings,
): Promise<FillableForm | Unfillable> {
  const page = answered(await client.visit(address));
  if (page.leavesApp) {
    return unfillable("elsewhere", "`form` redirects out of the app");
  }
  const { forms, base } = await readForms(page.text);
  const login = findLoginForm(forms, settings);
  if (login === undefined) {
    const where = page.isCutOff ? "the first MiB of the page" : "the page";
    return unfillable(
      "noForm",
      `${where} at \`form\`, status ${page.status}, has no form with a password field`,
    );
  }
  const [button, form] = [submitButtonOf(login)?.attributes, login.form.attributes];
  const written = (button?.get("formaction") ?? form.get("action"))?.trim();
  const from = base === undefined ? page.address : client.resolve(base, page.address);
  const isAbsolute = URL.canParse(written ?? "");
  const action = written
    ? from !== undefined || isAbsolute
      ? client.resolve(written, from ?? page.address)
      : undefined
    : page.address;
  const challenge = findChallenge(login, settings);
  if (challenge !== undefined) {
    return unfillable(challenge.isCaptcha ? "captcha" : "secondStep", `the form has ${challenge.what}`);
  }
  if ((button?.get("formmethod") ?? form.get("method"))?.toLowerCase() !== "post") {
    return unfillable(
      "notPosted",
      "the form is not posted, so a script must send it; `signIn.module` can do the same",
    );
  }
  if (action === undefined) {
    return unfillable("elsewhere", "the form posts to an address outside the app");
  }
  client.trace(
    `found the form: ${login.username ? `name in \`${login.username.name}\`` : "no name field"}, password in \`${login.password.name}\`, ${page.charset}`,
  );
  return { result: "fillable", page, login, action };
}

export async function signInByForm(
  client: AppClient,
  address: string,
  settings: FormSettings,
  credentials: Credentials,
): Promise<Trial> {
  const found = await fetchForm(client, address, settings);
  if (found.result === "unfillable") {
    return found;
  }
  const { page, login, action } = found;
  const { type, body } = fillForm(login, credentials, settings.extra, page.charset);
  const headers = { "Content-Type": type, Origin: client.origin, Referer: client.origin + page.address };
  const reply = answered(await client.visit(action, { method: "POST", headers, body, isLast: true }));
  const signature = signatureOf(login.form);
  const { forms } = await readForms(reply.text);
  // A form that has gained a captcha is still the login form, and still a refusal.
  const isFormAgain = findLoginForm(forms, settings);
  if (
    isFormAgain?.password.name === login.password.name &&
    isFormAgain.username?.name === login.username?.name &&
    findChallenge(isFormAgain, settings)
  ) {
    return { result: "refused" };
  }
  if (forms.some(isSecondStep)) {
    const continueAt = reply.wasRedirected ? withoutSessionId(reply.address) : undefined;
    return { ...unfillable("secondStep", "the app asks for a code after the password"), continueAt };
  }
  // Some apps show their form to the signed-in, so it is fetched again only where no redirect has said how it went.
  const last = reply.wasRedirected ? reply : answered(await client.visit(address));
  if (await showsSignedOut(last.text, signature, settings.signedOutText)) {
    return { result: "refused" };
  }
  const formPath = pathOf(page.address) === pathOf(address) ? undefined : page.address.replace(/[?;].*/s, "");
  return {
    result: "accepted",
    landing: last.leavesApp ? "" : withoutSessionId(last.address),
    formPath,
    signature,
  };
}

/** A server in trouble has refused nothing. */
export function answered(page: AppPage): AppPage {
  if (page.status >= 500 || page.status === 429 || page.status === 408) {
    throw new SignInFailure(`the app answered ${page.status}`);
  }
  return page;
}

function unfillable(obstacle: Obstacle, reason: string): Unfillable {
  return { result: "unfillable", obstacle, reason };
}
