import type { App } from "../config/apps.ts";
import { decodeAll } from "../policy/escapes.ts";
import { appFor } from "../policy/policy.ts";
import type { Call } from "./endpoint.ts";

/** Whose settings hold for one of the gateway's own pages, which belong to no app by their address. */
export type Site = Pick<App, "login" | "realms" | "responses">;

/** The app that `next` leads to, or else all of `apps` together, with the settings of the one nearest the root. */
export function siteOf({ services, route }: Call, next?: string, apps: readonly App[] = route.apps): Site {
  const path = next === undefined ? undefined : URL.parse(next, "http://any")?.pathname;
  const destined = path === undefined ? undefined : appFor(apps, decodeAll(path));
  if (destined !== undefined) {
    return destined;
  }
  const nearest = appFor(apps, route.target.path) ?? apps.at(-1);
  if (nearest === undefined) {
    const { login, realms } = services.config;
    return { login, realms: realms.map(({ name }) => name), responses: {} };
  }
  return { ...nearest, realms: [...new Set(apps.flatMap(({ realms }) => realms))] };
}
