import { serialize } from "cookie";
import { digestOf } from "../base/secrets.ts";
import type { Settings } from "../config/settings.ts";
import type { RequestFacts } from "../policy/facts.ts";
import type { HeldCookies, Session, SessionCookies } from "./session.ts";

export const SESSION_COOKIE = "otemon_session";
export const REMEMBER_COOKIE = "otemon_remember";
/** A login that is under way. */
export const FLOW_COOKIE = "otemon_flow";
/** A browser in which someone has signed in. It outlasts the session, and grants nothing. */
export const DEVICE_COOKIE = "otemon_device";

const SECRET = "(?:[\\w-]{43}){1,2}";
const SESSIONS = pairsNamed(SESSION_COOKIE, SECRET);
const REMEMBERED = pairsNamed(REMEMBER_COOKIE, SECRET);
const FLOWS = pairsNamed(FLOW_COOKIE, SECRET);
const DEVICES = pairsNamed(DEVICE_COOKIE, "(?:[\\w-]{22}){2,6}");

/** Of one name. Each costs a look-up, so a request cannot ask for more. */
const MAX_VALUES = 6;

export function readSessionCookies(request: RequestFacts): HeldCookies {
  return { session: readAll(request, SESSIONS), remember: readAll(request, REMEMBERED) };
}

export function readFlowCookies(request: RequestFacts): string[] {
  return readAll(request, FLOWS);
}

export function readDeviceCookies(request: RequestFacts): string[] {
  return readAll(request, DEVICES);
}

/** Those of the request's cookies that are this session's own. */
export function cookiesOf({ id, remember }: Session, request: RequestFacts): SessionCookies {
  const held = readSessionCookies(request);
  return {
    session: held.session.find((secret) => digestOf(secret) === id),
    remember: held.remember.find((token) => digestOf(token) === remember?.digest),
  };
}

function pairsNamed(name: string, value: string): RegExp {
  return new RegExp(`${name}=(?<=(?:^|;)[ \\t]*${name}=)${value}(?=[ \\t]*(?:;|$))`, "g");
}

/**
 * A browser may hold several cookies of one name, as when a parent domain has a gateway of its own. It sends the
 * oldest first and says nothing of their domains, so of too many, both ends are kept.
 */
function readAll({ headers: { cookie } }: RequestFacts, pattern: RegExp): string[] {
  const pairs = (typeof cookie === "string" && cookie.match(pattern)) || [];
  const values = (pairs.length > 1 ? [...new Set(pairs)] : pairs).map((pair) =>
    pair.slice(pair.indexOf("=") + 1),
  );
  return values.length > MAX_VALUES ? values.toSpliced(MAX_VALUES / 2, values.length - MAX_VALUES) : values;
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
