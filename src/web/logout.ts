import { namesOf } from "../sessions/subjects.ts";
import { type Answer, redirect } from "./answer.ts";
import type { Call, Endpoint } from "./endpoint.ts";
import { html } from "./html.ts";
import { cookiesFor } from "./login/outcome.ts";
import { problem } from "./problems.ts";
import { isDeliberate, isScript } from "./sender.ts";
import { type Site, siteOf } from "./site.ts";

export const logoutEndpoint: Endpoint = {
  GET: (call) => logOut(call, siteOf(call)),
  POST: (call) => logOut(call, siteOf(call)),
};

export async function logOut(call: Call, { login }: Site): Promise<Answer> {
  const { services, exchange, caller } = call;
  if (!isDeliberate(exchange)) {
    const isLink = exchange.facts.method === "GET" || exchange.facts.method === "HEAD";
    return isLink && !isScript(exchange) ? askFirst(login.successUrl) : problem(exchange, "crossSite");
  }
  const session = (await caller.resumed())?.session;
  if (session !== undefined) {
    await services.sessions.end(session);
    services.audit.record("logout", caller.origin, namesOf(services, session));
  }
  const cookies = cookiesFor(call, { session: undefined, remember: undefined });
  if (isScript(exchange)) {
    return { status: 200, json: { authenticated: false, next: login.afterLogoutUrl }, cookies };
  }
  return { ...redirect(exchange.facts.method, login.afterLogoutUrl), cookies };
}

function askFirst(wayBack: string): Answer {
  return {
    status: 200,
    page: (t) => ({
      title: t("Sign out?"),
      content: html`<p>${t("You may have followed a link from another site. Nothing has happened yet.")}</p>
<form method="post"><button>${t("Sign out")}</button></form>
<a class="button quiet" href="${wayBack}">${t("Stay signed in")}</a>`,
    }),
  };
}
