import { shortDigestOf } from "../../base/secrets.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import type { Control, HtmlForm } from "./read-forms.ts";

const NOT_FOR_TYPING = /^(?:hidden|password|checkbox|radio|submit|image|button|reset|file|select|textarea)$/;
const CAPTCHA = /[ck]aptcha|turnstile/i;
/** What a field is called that asks for something besides a name and a password. */
const ASKS_FOR_A_CODE =
  /(?:^|[^a-z])(?:verif[a-z]*|valid[a-z]*|check|secur[a-z]*|auth|sms|rand|img)[_-]?code|^v?code$|(?:^|[^a-z])(?:t?otp|2fa|mfa)|one.?time|two.?factor/i;

export interface LoginForm {
  readonly form: HtmlForm;
  /** Undefined in a form that asks for a password alone. */
  readonly username: Control | undefined;
  readonly password: Control;
  /** It asks for the password twice. */
  readonly isForChoosing: boolean;
}

/** Of several forms with a password field, one that asks twice is for choosing a password, and comes last. */
export function findLoginForm(
  forms: readonly HtmlForm[],
  { fields }: Pick<SignIn, "fields">,
): LoginForm | undefined {
  const found = forms.flatMap((form) => {
    const passwords = form.controls.filter(({ type, name }) =>
      fields.password === undefined ? type === "password" && name !== "" : name === fields.password,
    );
    const shown = passwords.filter((control) => !isHidden(control));
    const [password] = [...shown, ...passwords];
    if (password === undefined) {
      return [];
    }
    const before = form.controls.slice(0, form.controls.indexOf(password));
    const username =
      fields.username === undefined
        ? before.findLast(
            (control) => isShownText(control) && !asksForCode(control) && !CAPTCHA.test(control.name),
          )
        : (form.controls.find(({ name }) => name === fields.username) ?? {
            type: "text",
            name: fields.username,
            values: [],
            attributes: new Map(),
          });
    return [{ form, username, password, isForChoosing: shown.length > 1 }];
  });
  return found.find(({ isForChoosing }) => !isForChoosing) ?? found[0];
}

export function isSameLogin(one: LoginForm, other: LoginForm): boolean {
  return (
    one.password.name === other.password.name &&
    one.username?.name === other.username?.name &&
    one.isForChoosing === other.isForChoosing
  );
}

/** Stands for a form's whole list of text and password fields. Another form with a password field has another list. */
export function signatureOf({ controls }: HtmlForm): string {
  const typed = controls.filter(
    (control) => isShownText(control) || (control.type === "password" && control.name !== ""),
  );
  return shortDigestOf(JSON.stringify(typed.map(({ name, type }) => [name, type === "password"]).sort()));
}

/** What in the form only a person can answer, if anything. A field that `extra` fills is answered. */
export function findChallenge(
  { form, username }: LoginForm,
  { extra }: Pick<SignIn, "extra">,
): { isCaptcha: boolean; what: string } | undefined {
  const open = form.controls.filter((control) => control !== username && !Object.hasOwn(extra, control.name));
  const field = open.find(
    (control) =>
      isShownText(control) &&
      control.values.join("") === "" &&
      (control.attributes.has("required") || asksForCode(control) || CAPTCHA.test(control.name)),
  );
  const isAnswered = Object.keys(extra).some((name) => CAPTCHA.test(name) || ASKS_FOR_A_CODE.test(name));
  const isCaptcha =
    !isAnswered && [...form.marks, ...open.map(({ name }) => name)].some((mark) => CAPTCHA.test(mark));
  if (field === undefined) {
    return isCaptcha ? { isCaptcha, what: "a captcha" } : undefined;
  }
  const name = `\`${field.name.slice(0, 40)}\``;
  return {
    isCaptcha,
    what: isCaptcha
      ? `a captcha, in the field ${name}`
      : `a further field, ${name}, for which \`extra\` has no value`,
  };
}

/** A form that asks for one code and nothing else. */
export function isSecondStep({ attributes, controls }: HtmlForm): boolean {
  const [only, other] = controls.filter((control) => isShownText(control) || control.type === "password");
  return (
    attributes.get("method")?.toLowerCase() === "post" &&
    only !== undefined &&
    other === undefined &&
    asksForCode(only)
  );
}

function asksForCode({ name, attributes }: Control): boolean {
  return attributes.get("autocomplete") === "one-time-code" || ASKS_FOR_A_CODE.test(name);
}

function isShownText(control: Control): boolean {
  return control.name !== "" && !NOT_FOR_TYPING.test(control.type) && !isHidden(control);
}

/** Such a field is there to mislead a robot, or a password manager. */
function isHidden({ attributes }: Control): boolean {
  return (
    attributes.has("hidden") ||
    /display\s*:\s*none|visibility\s*:\s*hidden/i.test(attributes.get("style") ?? "")
  );
}
