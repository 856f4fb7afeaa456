import { randomUUID } from "node:crypto";
import type { Credentials } from "../../accounts/login/realm-answers.ts";
import { encodeText, knownCharset } from "../client/charset.ts";
import type { LoginForm } from "./login-form.ts";
import type { Control } from "./read-forms.ts";

type Field = readonly [name: string, value: string];

/** The first after the password. Some frameworks wrap a whole page, search box and all, in one form. */
export function submitButtonOf({ form: { controls }, password }: LoginForm): Control | undefined {
  const fromPassword = [...controls.slice(controls.indexOf(password)), ...controls];
  return fromPassword.find(({ type }) => type === "submit" || type === "image");
}

/** The body that a browser would post. */
export function fillForm(
  login: LoginForm,
  credentials: Credentials,
  extra: Readonly<Record<string, string>>,
  pageCharset: string,
): { type: string; body: Buffer } {
  const { form, username, password } = login;
  const accepted = form.attributes.get("accept-charset")?.split(/[\s,]+/) ?? [];
  const charset = accepted.flatMap((label) => knownCharset(label) ?? [])[0] ?? pageCharset;
  const button = submitButtonOf(login);
  const controls =
    username === undefined || form.controls.includes(username) ? form.controls : [username, ...form.controls];
  const own = controls.flatMap((control): Field[] => {
    if (control === username || control === password) {
      return [[control.name, control === username ? credentials.username : credentials.password]];
    }
    return Object.hasOwn(extra, control.name) ? [] : fieldsOf(control, control === button);
  });
  const fields = [...own, ...Object.entries(extra)].map((field) =>
    field.map((text) => encodeText(text, charset).toString("latin1")),
  );
  return form.attributes.get("enctype")?.toLowerCase() === "multipart/form-data"
    ? asMultipart(fields)
    : asUrlEncoded(fields);
}

function fieldsOf({ type, name, values }: Control, isPressed: boolean): Field[] {
  if (type === "image" && isPressed) {
    return ["x", "y"].map((axis) => [name === "" ? axis : `${name}.${axis}`, "0"]);
  }
  const isSent = name !== "" && (/^(?:submit|image|button|reset|file)$/.test(type) ? isPressed : true);
  return isSent ? values.map((value) => [name, value]) : [];
}

// In these two, each character of a field is one byte.

function asUrlEncoded(fields: readonly string[][]): { type: string; body: Buffer } {
  const escaped = (text: string): string =>
    text.replace(/[^\w*.-]/g, (byte) =>
      byte === " " ? "+" : `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`,
    );
  const body = fields.map((field) => field.map(escaped).join("=")).join("&");
  return { type: "application/x-www-form-urlencoded", body: Buffer.from(body) };
}

function asMultipart(fields: readonly string[][]): { type: string; body: Buffer } {
  const boundary = randomUUID();
  const parts = fields.map(
    ([name = "", value]) =>
      `--${boundary}\r\nContent-Disposition: form-data; name="${name.replace(/["\r\n]/g, encodeURIComponent)}"\r\n\r\n${value}\r\n`,
  );
  return {
    type: `multipart/form-data; boundary=${boundary}`,
    body: Buffer.from(`${parts.join("")}--${boundary}--\r\n`, "latin1"),
  };
}
