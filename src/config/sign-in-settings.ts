import { z } from "zod";
import { InputError } from "../base/errors.ts";
import { flag, identifier, listOf, oneOrMore, parsed, section, text } from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import type { Path } from "../yaml/yaml-values.ts";
import { importDefault } from "./plugin-import.ts";
import type { SignInModule } from "./sign-in-module.ts";

/** A path with its query, as it would be sent. */
const address = parsed((written) => {
  if (!/^\/(?![/\\])[^#\p{Cc}]*$/u.test(written)) {
    throw new InputError("write a path that starts with one slash, such as `/login`; a query may follow");
  }
  const { pathname, search } = new URL(written, "http://app");
  return pathname + search;
});

const sharedAccount = section({
  role: identifier.optional().describe("Only for users who have this role"),
  username: text.describe("The account's name in the app"),
  password: text.describe("Its password"),
});

export type SharedAccount = z.output<typeof sharedAccount>;

export const signInSection = section({
  form: address.optional().describe("The address of the app's login form"),
  basic: flag.optional().describe("The app asks for HTTP Basic credentials"),
  module: text.optional().describe("A JavaScript file that signs in, for an app with neither"),
  credentials: z
    .union([z.enum(["ask", "same"]), z.array(sharedAccount).min(1)])
    .default("ask")
    .describe(
      "Ask each user once, use those of the gateway login, or take the first shared account that fits",
    ),
  logout: oneOrMore(address)
    .default([])
    .describe("The app's sign-out addresses; the query's parameters must be present"),
  logoutField: text.optional().describe("A small form that posts this field signs out"),
  signedOutText: text
    .optional()
    .describe("A page that holds this text shows that the app's session has ended"),
  fields: section({
    username: text.optional().describe("The name of the form's name field"),
    password: text.optional().describe("The name of its password field"),
  })
    .default({})
    .describe("For a form in which they are not found by themselves"),
  extra: z.record(text, z.string()).default({}).describe("Further fields to post with the form"),
});

const sealSection = section({
  also: listOf(text).describe("Cookies to seal besides those that look like a session's"),
  except: listOf(text).describe("Cookies never to seal, such as one that a script reads"),
});

export const sealCookiesSetting = z.union([flag, sealSection]);

export type SealCookies = z.output<typeof sealSection>;

export interface SignIn extends Omit<z.output<typeof signInSection>, "module"> {
  readonly module: SignInModule | undefined;
}

/** Reads and checks the `signIn` of the app at `appPath`. */
export async function readSignIn(
  source: YamlFile,
  appPath: Path,
  prefix: string,
): Promise<SignIn | undefined> {
  const path = [...appPath, "signIn"];
  const settings = source.peek(signInSection, path);
  if (settings === undefined) {
    return undefined;
  }
  for (const [key, message] of conflictsIn(settings, prefix, source.valueAt(["secretKey"]) !== undefined)) {
    source.report([...path, key], message);
  }
  if (source.peek(sealCookiesSetting, [...appPath, "sealCookies"]) === false) {
    source.report(
      [...appPath, "sealCookies"],
      "`signIn` always seals cookies; name those to leave alone in `except`",
    );
  }
  const loading = settings.module && importDefault<SignInModule>(source.resolve(settings.module), "module");
  const module = loading
    ? await loading.catch((error) => source.blame([...path, "module"], error))
    : undefined;
  return { ...settings, module };
}

export function resolveSealCookies(
  written: z.output<typeof sealCookiesSetting> | undefined,
  hasSignIn: boolean,
): SealCookies | undefined {
  if (typeof written === "object") {
    return written;
  }
  return written || hasSignIn ? { also: [], except: [] } : undefined;
}

export function isWithinApp(address: string, prefix: string): boolean {
  return `${address.replace(/[?;].*/s, "")}/`.startsWith(`${encodeURI(prefix)}/`);
}

function conflictsIn(
  settings: z.output<typeof signInSection>,
  prefix: string,
  hasSecretKey: boolean,
): [key: string, message: string][] {
  const { form, basic, module, credentials, logout, fields, extra, signedOutText } = settings;
  const fillsForm = form !== undefined && module === undefined;
  const shared = Array.isArray(credentials) ? credentials : [];
  const outside = `this is not under the app's \`path\`; write the whole path, starting with \`${prefix}\``;
  const checks: [isFaulty: boolean, key: string, message: string][] = [
    [!form && !basic && !module, "form", "`signIn` needs `form`, `basic: true` or `module`"],
    [
      basic === true && (form ?? module) !== undefined,
      "basic",
      "`basic` does not go with `form` or `module`; keep one",
    ],
    [
      credentials === "ask" && !hasSecretKey,
      "credentials",
      "`credentials: ask`, the default, keeps what users give under `secretKey`; set one (`openssl rand -base64 32`), or write `credentials: same`",
    ],
    [form !== undefined && !isWithinApp(form, prefix), "form", outside],
    [logout.some((each) => !isWithinApp(each, prefix)), "logout", outside],
    [
      logout.some((each) => each === form || each === `${encodeURI(prefix)}/`),
      "logout",
      "every visit to this page would sign out; add the query that tells a logout from it",
    ],
    [
      !fillsForm && Object.keys(fields).length > 0,
      "fields",
      "`fields` has no effect unless the gateway fills in a `form`",
    ],
    [
      !fillsForm && Object.keys(extra).length > 0,
      "extra",
      "`extra` has no effect unless the gateway fills in a `form`",
    ],
    [
      basic === true && signedOutText !== undefined,
      "signedOutText",
      "`signedOutText` has no effect with `basic`",
    ],
    [
      basic === true && shared.some(({ username }) => username.includes(":")),
      "credentials",
      "a name with a colon cannot be sent by Basic",
    ],
    [
      shared.slice(0, -1).some(({ role }) => role === undefined),
      "credentials",
      "an account with no `role` fits everyone, so it must be the last",
    ],
  ];
  return checks.filter(([isFaulty]) => isFaulty).map(([, key, message]) => [key, message]);
}
