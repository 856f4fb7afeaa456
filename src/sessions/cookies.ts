import { parse, serialize } from "cookie";
import type { Settings } from "../config/settings.ts";
import type { RequestFacts } from "../policy/facts.ts";
import type { SessionCookies } from "./session.ts";

export const SESSION_COOKIE = "otemon_session";
export const REMEMBER_COOKIE = "otemon_remember";
/** A login that is under way. */
export const FLOW_COOKIE = "otemon_flow";
/** A browser in which someone has signed in. It outlasts the session, and grants nothing. */
export const DEVICE_COOKIE = "otemon_device";

const SECRET = /^(?:[\w-]{43}){1,2}$/;
const VERBATIM = { decode: String };

export function readSessionCookies(request: RequestFacts): SessionCookies {
  const cookies = readCookies(request);
  return { session: ifSecret(cookies?.[SESSION_COOKIE]), remember: ifSecret(cookies?.[REMEMBER_COOKIE]) };
}

export function readSecretCookie(request: RequestFacts, name: string): string | undefined {
  return ifSecret(readCookies(request)?.[name]);
}

export function readDeviceCookie(request: RequestFacts): string | undefined {
  return readCookies(request)?.[DEVICE_COOKIE];
}

function readCookies({ headers: { cookie } }: RequestFacts): Record<string, string | undefined> | undefined {
  return typeof cookie === "string" && cookie.includes("otemon_") ? parse(cookie, VERBATIM) : undefined;
}

function ifSecret(value: string | undefined): string | undefined {
  return value !== undefined && SECRET.test(value) ? value : undefined;
}

interface CookieScope {
  readonly secure: boolean;
  readonly domain?: string | undefined;
}

/** Shared with every host under `session.cookie.domain`, if this request's is one of them. */
export function sessionScope(
  { secure, publicHost }: RequestFacts,
  { cookie: { domain } }: Settings["session"],
): CookieScope {
  const isWithin =
    domain !== undefined &&
    `.${publicHost.toLowerCase().replace(/\.?(?::\d*)?$/, "")}`.endsWith(`.${domain}`);
  return isWithin ? { secure, domain } : { secure };
}

/** With no lifetime, the cookie lasts until the browser closes. */
export function setCookie(name: string, value: string, scope: CookieScope, lifetime?: number): string {
  const maxAge = lifetime === undefined ? undefined : Math.ceil(lifetime / 1000);
  return serialize(name, value, { ...scope, path: "/", httpOnly: true, sameSite: "lax", maxAge });
}

export function clearCookie(name: string, scope: CookieScope): string {
  return setCookie(name, "", scope, 0);
}
