import { posix } from "node:path";
import { signInSection } from "../../config/sign-in-settings.ts";
import { isGlob } from "../../policy/glob.ts";
import { PATHS } from "../../web/common/paths.ts";
import type { Handler } from "./handlers/handler.ts";
import type { Code } from "./java/code.ts";
import type { ImportedLogin } from "./login.ts";
import type { Report } from "./report.ts";
import type { ImportedRule } from "./rules.ts";
import type { Setup } from "./setup.ts";
import type { Tree } from "./yaml-text.ts";

const SIGN_OUT = /\/(?:do)?(?:log|sign)[-_]?(?:out|off)(?:\.\w+)?$/i;
const CAPTCHA = /[ck]aptcha|(?:valid(?:ate)?|verify|check)[-_]?code/i;

interface Parts {
  readonly login: ImportedLogin;
  readonly rules: readonly ImportedRule[];
  readonly handlers: readonly Handler[];
  readonly setup: Setup;
  readonly code: Code;
  readonly contextPath: string;
}

interface ImportedSignIn {
  /** Undefined if the configuration names no form. */
  readonly signIn: Record<string, Tree> | undefined;
  readonly rules: readonly ImportedRule[];
}

/** The app keeps its own Shiro filter, so the gateway has to sign people in to it, and out again. */
export function importSignIn(
  { login, rules, handlers, setup, code, contextPath }: Parts,
  report: Report,
): ImportedSignIn {
  const { form, settings } = login;
  // A handler that asks for a right signs out other people.
  const paths = [
    ...rules.flatMap(({ pattern, steps }) => (!steps.some(asksForRight) && pattern) || []),
    ...handlers.flatMap(({ template, checks }) => (checks.some(asksForRight) ? [] : template.written)),
  ];
  const filtered = rules.flatMap(({ pattern, steps }) => (steps.includes("logout") && pattern) || []);
  const isUsable = (path: string) =>
    !isGlob(path) &&
    !/[{;#\\]/.test(path) &&
    path !== "/" &&
    encodeURI(contextPath + path) !== form?.split("?")[0];
  const byController = [...new Set(paths)].filter(
    (path) => SIGN_OUT.test(path) && isUsable(path) && !filtered.includes(path),
  );

  if ([...paths, ...setup.filters.keys()].some((name) => CAPTCHA.test(name))) {
    report.block(
      undefined,
      "the app's own login seems to have a captcha, which the gateway cannot fill in. Turn it off, or have the app trust the gateway with the filter in Otemon's examples/shiro-filter",
    );
  }
  if (form === undefined || !signInSection.safeParse({ form }).success) {
    const [path] = byController;
    if (filtered.length === 0 && setup.rules.length > 0) {
      const link = path === undefined ? "the app's sign-out link" : `\`${contextPath}${path}\``;
      report.note(
        undefined,
        `no rule has \`logout\`, so ${link} leaves the gateway's session alive. To end both, name it under \`signIn.logout\`, or have the app redirect to ${PATHS.logout} after it`,
      );
    }
    return { signIn: undefined, rules };
  }
  // `signIn.logout` tells the app too, but ends at the gateway's own page and not at `afterLogoutUrl`.
  const forwarded = settings.afterLogoutUrl === undefined ? filtered.filter(isUsable) : [];
  // An app may have a second login for other people, whose sign-out is none of the gateway's business.
  const isOfThisLogin = (path: string) =>
    posix.dirname(encodeURI(contextPath + path)) === posix.dirname(form.split("?")[0] ?? "") ||
    handlers.some((handler) => handler.template.written === path && endsShiroSession(handler, code));
  const logout = [...new Set([...forwarded, ...byController.filter(isOfThisLogin)])].map(
    (path) => contextPath + path,
  );
  const doubtful = byController.filter((path) => !isOfThisLogin(path)).map((path) => contextPath + path);
  report.note(undefined, describeSignIn(form, logout, doubtful));
  if (logout.length + filtered.length + doubtful.length === 0) {
    report.note(
      undefined,
      "no sign-out address was found, so the app's link leaves the gateway's session alive; name it under `signIn.logout`",
    );
  }
  return {
    signIn: { form, credentials: "same", ...(logout.length > 0 && { logout }), ...login.formFields },
    rules: rules.map((rule) =>
      forwarded.includes(rule.pattern ?? "") && rule.steps.includes("logout")
        ? {
            ...rule,
            steps: [...new Set([...rule.steps.slice(0, -1), "user"])],
            comments: [...rule.comments, "`signIn.logout` signs out here"],
          }
        : rule,
    ),
  };
}

function endsShiroSession({ controller }: Handler, { classes }: Code): boolean {
  const text = classes.withFullName(controller)?.file.source.text ?? "";
  return /org\.apache\.shiro|SecurityUtils/.test(text) && /\.logout\(\)/.test(text);
}

function describeSignIn(form: string, logout: readonly string[], doubtful: readonly string[]): string {
  const list = (paths: readonly string[]) => paths.map((path) => `\`${path}\``).join(", ");
  return [
    `\`signIn\` takes \`${form}\` for the app's login form${logout.length > 0 ? `, and signs out at ${list(logout)}` : ""}.`,
    ...(doubtful.length > 0
      ? [`Left out of \`signIn.logout\`, as perhaps another login's: ${list(doubtful)}.`]
      : []),
    "Try it with `otemon signin app`",
  ].join(" ");
}

function asksForRight(step: string): boolean {
  return /^(?:roles|anyRole|perms|anyPerm)\[/.test(step);
}
