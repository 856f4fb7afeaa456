import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import type { Login } from "../config/login-settings.ts";
import { decodeAll } from "../policy/escapes.ts";
import { appFor } from "../policy/policy.ts";
import type { Call } from "./endpoint.ts";
import { PATHS } from "./paths.ts";

/** Whose settings hold for one of the gateway's own pages, which belong to no app by their address. */
export type Site = Pick<App, "login" | "realms" | "responses">;

/** The app that `next` leads to, or else all of `apps` together, with the settings of the one nearest the root. */
export function siteOf(
  { services: { config }, route, exchange }: Call,
  next?: string,
  apps: readonly App[] = route.apps,
): Site {
  const everyRealm = config.realms.map(({ name }) => name);
  if (isAdminHost(config, exchange.facts.host)) {
    return { login: adminLogin(config), realms: everyRealm, responses: {} };
  }
  const path = next === undefined ? undefined : URL.parse(next, "http://any")?.pathname;
  const destined = path === undefined ? undefined : appFor(apps, decodeAll(path));
  if (destined !== undefined) {
    return destined;
  }
  const nearest = appFor(apps, route.target.path) ?? apps.at(-1);
  if (nearest === undefined) {
    return { login: config.login, realms: everyRealm, responses: {} };
  }
  return { ...nearest, realms: [...new Set(apps.flatMap(({ realms }) => realms))] };
}

export function isAdminHost({ admin }: Config, host: string): boolean {
  return admin?.host === host;
}

/** On its own host the admin page has no app to draw a form, or to go on to. */
export function adminLogin({ login }: Config): Login {
  return { ...login, page: "builtin", successUrl: PATHS.admin, afterLogoutUrl: login.url };
}
