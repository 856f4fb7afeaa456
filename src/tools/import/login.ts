import { loginSection, OWN_PREFIX } from "../../config/login-settings.ts";
import { type Bean, isKnown } from "./beans.ts";
import { requireDecoded } from "./encoding.ts";
import { askForValues } from "./placeholders.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import { STOCK_FILTERS, stockFilterOf } from "./stock-filters.ts";
import type { Tree } from "./yaml-text.ts";

const URLS = { successUrl: "successUrl", unauthorizedUrl: "unauthorizedUrl" } as const;
const FIELDS = {
  username: "usernameParam",
  password: "passwordParam",
  rememberMe: "rememberMeParam",
} as const;

/** Under the gateway's own prefix, so that it hides no address of the app's. */
export const LOGIN_URL = `${OWN_PREFIX}/login`;

export interface ImportedLogin {
  /** The gateway's `login`. */
  readonly settings: Readonly<Record<string, Tree>>;
  /** The address of the app's own form, and the `fields` of `signIn` if they have names of their own. */
  readonly form: string | undefined;
  readonly formFields: Readonly<Record<string, Tree>>;
}

/** Shiro keeps these on each filter and the gateway has one of each, so `authc` has the first word. */
export function importLogin(setup: Setup, contextPath: string, report: Report): ImportedLogin {
  const filters = [...setup.filters].filter(([name, bean]) => STOCK_FILTERS.has(name) || stockFilterOf(bean));
  const authc = setup.filters.get("authc");
  const owners = [...(authc ? [authc] : []), setup.web, ...filters.map(([, bean]) => bean)];
  const login: Record<string, Tree> = { url: LOGIN_URL };

  for (const [key, property] of [...Object.entries(URLS), ["afterLogoutUrl", "redirectUrl"] as const]) {
    const found = findSetting(owners, property, report);
    if (found === undefined) {
      continue;
    }
    const url = found.text.startsWith("/") ? contextPath + found.text : found.text;
    const fault = loginSection.safeParse({ [key]: url }).error?.issues[0]?.message;
    if (fault === undefined) {
      login[key] = url;
    } else {
      report.note(found.line, `\`${property}\` is not carried over; for \`login.${key}\`, ${fault}`);
    }
  }
  const fields = Object.entries(FIELDS).flatMap(([key, property]) => {
    const name = findSetting(owners, property, report)?.text;
    return name && name !== key ? [[key, name] as const] : [];
  });
  const formFields = fields.filter(([key]) => key !== "rememberMe");
  return {
    settings: fields.length === 0 ? login : { ...login, fields: Object.fromEntries(fields) },
    form: readForm(owners, contextPath, report),
    formFields: formFields.length === 0 ? {} : { fields: Object.fromEntries(formFields) },
  };
}

function readForm(owners: readonly Bean[], contextPath: string, report: Report): string | undefined {
  const found = findSetting(owners, "loginUrl", report);
  if (found === undefined) {
    return undefined;
  }
  // The address as it would be sent, with no dot segments.
  const url = /^\/(?!\/)[^#\\\p{Cc}\p{Cs}]*$/u.test(found.text)
    ? new URL(found.text, "http://app")
    : undefined;
  if (url === undefined || url.pathname.startsWith("//")) {
    report.note(
      found.line,
      "`loginUrl` is no path of the app's, so there is no `signIn`; for a login elsewhere, use an `oidc` realm",
    );
    return undefined;
  }
  requireDecoded(found.text, found.line, report.sources);
  return contextPath + url.pathname + url.search;
}

function findSetting(
  owners: readonly Bean[],
  property: string,
  report: Report,
): { readonly text: string; readonly line: number } | undefined {
  const [first, ...others] = owners
    .filter(({ properties }) => properties.has(property))
    .map((bean) => ({ text: bean.text(property) ?? "", line: bean.lineOf(property) }));
  for (const { line } of others.filter(({ text }) => text !== first?.text)) {
    report.note(
      line,
      `this \`${property}\` is left out: the gateway has only one, from ${report.place(first?.line ?? 0)}`,
    );
  }
  if (first !== undefined && !isKnown(first.text)) {
    if (!askForValues(first.text, first.line, report)) {
      const section = property === "loginUrl" ? "signIn.form" : "login";
      report.note(
        first.line,
        `\`${property}\` is computed, and is not carried over; set it under \`${section}\``,
      );
    }
    return undefined;
  }
  return first;
}
