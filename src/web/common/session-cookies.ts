import { deviceCookieFor } from "../../accounts/devices.ts";
import type { Person } from "../../accounts/people/person.ts";
import {
  clearCookie,
  DEVICE_COOKIE,
  REMEMBER_COOKIE,
  readSessionCookies,
  SESSION_COOKIE,
  sessionScope,
  setCookie,
} from "../../sessions/cookies.ts";
import type { SessionCookies } from "../../sessions/session.ts";
import type { Call } from "./endpoint.ts";

/** As long as browsers keep any cookie. */
const DEVICE_LIFETIME = 400 * 86_400_000;

export function deviceCookie({ services, exchange: { facts }, caller }: Call, person: Person): string {
  const value = deviceCookieFor(person, caller.sender.devices);
  return setCookie(DEVICE_COOKIE, value, sessionScope(facts, services.config.session), DEVICE_LIFETIME);
}

/** With no secrets, this clears the browser's cookies. */
export function cookiesFor(
  { services, exchange: { facts } }: Call,
  { session, remember }: SessionCookies,
): string[] {
  const scope = sessionScope(facts, services.config.session);
  const held = readSessionCookies(facts);
  const stale = [
    ...(session === undefined ? [SESSION_COOKIE] : []),
    ...(remember === undefined && held.remember.length > 0 ? [REMEMBER_COOKIE] : []),
  ];
  // From before the domain was set, a cookie for this host alone would hide the shared one.
  const hiding = scope.domain !== undefined && held.session.length > 0 ? [SESSION_COOKIE] : [];
  return [
    ...hiding.map((name) => clearCookie(name, { secure: scope.secure })),
    ...(session === undefined ? [] : [setCookie(SESSION_COOKIE, session, scope)]),
    ...(remember === undefined
      ? []
      : [setCookie(REMEMBER_COOKIE, remember, scope, services.config.session.rememberMe)]),
    ...stale.map((name) => clearCookie(name, scope)),
  ];
}
