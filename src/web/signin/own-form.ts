import type { App } from "../../config/apps.ts";
import { type Allow, decide } from "../../policy/decide.ts";
import { pathOf } from "../../signin/addresses.ts";
import { readMarker } from "../../signin/cookies/marker.ts";
import type { Answer } from "../common/answer.ts";
import { type Call, nextOf, queryOf } from "../common/endpoint.ts";
import { siteOf } from "../common/site.ts";
import { holderOf } from "./holder.ts";

/** Whether the app's login form is at the very address of the gateway's. */
export function sharesLoginUrl({ signIn, login }: App): boolean {
  return signIn?.form !== undefined && login.page === "builtin" && pathOf(signIn.form) === login.url;
}

/** Has the gateway's own forms name no page in `Referer`, which tells their posts from those of the app's form. */
export function withoutReferringPage(answer: Answer): Answer {
  return { ...answer, headers: { ...answer.headers, "Referrer-Policy": "strict-origin" } };
}

/**
 * At a shared address, the app's form is for someone who is signed in and has been told to use it. A password for the
 * gateway never takes this way, not even from a tab that was left open.
 */
export async function allowAppsOwnForm(call: Call): Promise<Allow<App> | undefined> {
  const { services, exchange, route, caller } = call;
  const { method, headers } = exchange.facts;
  const { app, target } = route;
  const sealed =
    app && sharesLoginUrl(app) && target.path === app.login.url ? services.sealedApps.get(app) : undefined;
  const next = nextOf(call);
  const isForGateway =
    queryOf(call).has("notice") ||
    (next !== undefined && siteOf(call, next) !== app) ||
    (method !== "GET" && (URL.parse(String(headers.referer))?.pathname ?? "/") === "/");
  if (sealed === undefined || isForGateway || (await caller.resumed())?.state !== "active") {
    return undefined;
  }
  const decision = await decide(route, exchange.facts, caller);
  if (decision.kind !== "allow") {
    return undefined;
  }
  const { seal } = await holderOf(call, decision.app, sealed, decision.subject);
  const marker = seal && readMarker(seal.open(exchange.request.headers.cookie));
  return marker?.state === "own" ? decision : undefined;
}
