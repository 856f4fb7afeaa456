import { parse, serialize } from "cookie";
import type { RequestFacts } from "../policy/facts.ts";
import { looksLikeSecret } from "./secrets.ts";

export const SESSION_COOKIE = "otemon_session";

/** Browsers send a nameless cookie as its bare value, so an app's `=otemon_session=x` would come back as ours. */
const OWN_COOKIE = /^[\s=]*otemon_(?:session|remember)\s*=/;

export function readSecretCookie({ headers }: RequestFacts, name: string): string | undefined {
  const header = headers.cookie;
  const value =
    typeof header === "string" && header.includes(name) ? parse(header, { decode: String })[name] : undefined;
  return looksLikeSecret(value) ? value : undefined;
}

export interface CookieScope {
  readonly secure: boolean;
}

/** With no lifetime, the cookie lasts until the browser closes. */
export function setCookie(name: string, value: string, scope: CookieScope, lifetime?: number): string {
  const maxAge = lifetime === undefined ? undefined : Math.ceil(lifetime / 1000);
  return serialize(name, value, { ...scope, path: "/", httpOnly: true, sameSite: "lax", maxAge });
}

export function clearCookie(name: string, scope: CookieScope): string {
  return setCookie(name, "", scope, 0);
}

/** Cuts the gateway's cookies out of a Cookie header, leaving every other byte. Undefined if nothing is left. */
export function withoutOwnCookies(header: string): string | undefined {
  if (!header.includes("otemon_")) {
    return header;
  }
  const rest = header.split(";").filter((pair) => !OWN_COOKIE.test(pair));
  return rest.join(";").trimStart() || undefined;
}

export function setsOwnCookie(setCookieHeader: string): boolean {
  return OWN_COOKIE.test(setCookieHeader);
}
