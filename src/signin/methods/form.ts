import type { Credentials } from "../../accounts/login/realm-answers.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import { pathOf, withoutSessionId } from "../addresses.ts";
import type { AppClient, AppPage } from "../client/app-client.ts";
import { fillForm, submitButtonOf } from "../form/fill.ts";
import {
  findChallenge,
  findLoginForm,
  isSameLogin,
  isSecondStep,
  type LoginForm,
  signatureOf,
} from "../form/login-form.ts";
import { readForms } from "../form/read-forms.ts";
import { showsSignedOut } from "../form/signs.ts";
import { type Obstacle, SignInFailure, type Trial } from "../outcome.ts";

type Unfillable = Extract<Trial, { result: "unfillable" }>;
type FormSettings = Pick<SignIn, "fields" | "extra" | "signedOutText">;

const LIKE_AN_ERROR_PAGE = /error|[^a-z]err(?![a-z])|fail|denied|invalid|incorrect|wrong/i;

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
  const headers = {
    "Content-Type": type,
    Origin: client.origin,
    Referer: client.origin + client.addressAtApp(page.address),
  };
  const posted = answered(await client.visit(action, { method: "POST", headers, body, isLast: true }));
  const reply = await followedHome(client, posted);
  const { forms } = await readForms(reply.text);
  const again = findLoginForm(forms, settings);
  // With a captcha or a decoy field added, it is still the login form.
  const isFormAgain = again !== undefined && isSameLogin(again, login);
  if (reply.status === 401 || (isFormAgain && (reply.wasRedirected || findChallenge(again, settings)))) {
    return { result: "refused" };
  }
  if (forms.some(isSecondStep)) {
    const continueAt = reply.wasRedirected ? withoutSessionId(reply.address) : undefined;
    return { ...unfillable("secondStep", "the app asks for a code after the password"), continueAt };
  }

  // Some apps show their form to the signed-in, so it is fetched again only where no redirect has said how it went.
  const isSettled = reply.wasRedirected && !LIKE_AN_ERROR_PAGE.test(reply.address);
  const last = isSettled ? reply : await fetchAgain(client, address, isFormAgain ? reply : undefined);
  const signature = signatureOf(login.form);
  const lastForm = findLoginForm((await readForms(last.text)).forms, settings);
  if (
    (lastForm && isSameLogin(lastForm, login)) ||
    (await showsSignedOut(last.text, signature, settings.signedOutText))
  ) {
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

/** An app may redirect to its own pages under another host's name. What that path shows here says how it went. */
async function followedHome(client: AppClient, reply: AppPage): Promise<AppPage> {
  const url = reply.leavesApp ? URL.parse(reply.headers.location ?? "", client.origin) : null;
  const address = url === null ? undefined : client.resolve(url.pathname + url.search, "/");
  const page = address === undefined ? undefined : answered(await client.visit(address));
  return page === undefined || page.status === 404 ? reply : { ...page, wasRedirected: true };
}

/** An app that has just shown its form again, and now fails or throttles, has refused all the same. */
async function fetchAgain(
  client: AppClient,
  address: string,
  refusal: AppPage | undefined,
): Promise<AppPage> {
  try {
    return answered(await client.visit(address));
  } catch (error) {
    if (refusal === undefined) {
      throw error;
    }
    return refusal;
  }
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
