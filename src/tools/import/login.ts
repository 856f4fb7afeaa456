import { loginSection } from "../../config/login-settings.ts";
import { type Bean, isKnown } from "./beans.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import { STOCK_FILTERS, stockFilterOf } from "./stock-filters.ts";
import type { Tree } from "./yaml-text.ts";

const URLS = { url: "loginUrl", successUrl: "successUrl", unauthorizedUrl: "unauthorizedUrl" } as const;
const FIELDS = {
  username: "usernameParam",
  password: "passwordParam",
  rememberMe: "rememberMeParam",
} as const;

/** Shiro keeps these on each filter and the gateway has one of each, so `authc` has the first word. */
export function importLogin(setup: Setup, contextPath: string, report: Report): Record<string, Tree> {
  const filters = [...setup.filters].filter(([name, bean]) => STOCK_FILTERS.has(name) || stockFilterOf(bean));
  const authc = setup.filters.get("authc");
  const owners = [...(authc ? [authc] : []), setup.web, ...filters.map(([, bean]) => bean)];
  const login: Record<string, Tree> = {};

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
  return fields.length === 0 ? login : { ...login, fields: Object.fromEntries(fields) };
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
    report.note(line, `this \`${property}\` is left out: the gateway has only one, from line ${first?.line}`);
  }
  if (first !== undefined && !isKnown(first.text)) {
    report.note(
      first.line,
      `\`${property}\` is a placeholder or is computed, and is not carried over; set it under \`login\``,
    );
    return undefined;
  }
  return first;
}
