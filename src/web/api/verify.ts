import type { App } from "../../config/apps.ts";
import { loggablePath } from "../../http/access-log.ts";
import { parseAuthority } from "../../http/client.ts";
import type { Exchange } from "../../http/exchange.ts";
import { canonicalName, isForwardingHeader, NEVER_FROM_CLIENTS, pairsOf } from "../../http/header-names.ts";
import { type Allow, type Decision, decide } from "../../policy/decide.ts";
import type { RequestFacts } from "../../policy/facts.ts";
import { findRoute } from "../../policy/route.ts";
import { Caller } from "../../sessions/caller.ts";
import { headerNamesOf } from "../../sso/identity-headers.ts";
import { subjectBehind } from "../common/allowed.ts";
import { type Answer, redirect } from "../common/answer.ts";
import { noteDecision } from "../common/decision-log.ts";
import { type Call, type Endpoint, queryOf } from "../common/endpoint.ts";
import { answerError } from "../common/failures.ts";
import { PATHS } from "../common/paths.ts";
import { problem } from "../common/problems.ts";
import { isDeliberate } from "../common/sender.ts";
import { originOf, sharedLoginOrigin } from "../common/site.ts";
import { answerDecision } from "../refusals.ts";

/** Forward-auth: another proxy asks about a request, and forwards it itself on a 2xx and on nothing else. */
export const verifyEndpoint: Endpoint = {
  async ANY(call) {
    const isNginx = queryOf(call).get("style") === "nginx";
    const answer = await verify(call, isNginx).catch((error) =>
      answerError(call.exchange, error, call.services),
    );
    return isNginx ? forNginx(answer) : answer;
  },
};

async function verify({ services, exchange: asking }: Call, isNginx: boolean): Promise<Answer> {
  const facts = readForwarded(asking);
  const route = typeof facts === "string" ? undefined : findRoute(services.config.policy, facts);
  if (typeof facts === "string" || route?.kind !== "route") {
    return refuse(asking, route?.kind === "invalid" ? route.reason : String(facts));
  }
  Object.assign(asking.notes, { method: facts.method, host: facts.host, path: loggablePath(facts.target) });
  const disguised =
    findDisguisedHeader(facts, route.app) ?? (isNginx ? findUnlistedHeader(facts) : undefined);
  if (disguised !== undefined) {
    return refuse(asking, `the header \`${disguised}\` would pass for one that only a proxy may set`);
  }

  const exchange = { ...asking, facts };
  const call = { services, exchange, route, caller: new Caller(services, facts, exchange.id) };
  const decision = await decide(route, facts, call.caller);
  noteDecision(services, exchange, route, decision);
  return decision.kind === "allow" ? allow(call, decision) : turnAway(call, decision);
}

/** The request that the proxy describes, or why it cannot be believed. */
function readForwarded({ facts, isPeerTrusted }: Exchange): RequestFacts | string {
  if (!isPeerTrusted) {
    return "only an address in `trustedProxies` may ask";
  }
  // A repeated header arrives joined by a comma and a space, which none of these patterns takes.
  const read = (name: string, pattern: RegExp): string | undefined =>
    pattern.exec(String(facts.headers[name] ?? ""))?.[0];
  const method = read("x-forwarded-method", /^[A-Z][A-Z-]{0,31}$/);
  const target = read("x-forwarded-uri", /^\/[!-~\x80-\xff]*$/);
  const protocol = read("x-forwarded-proto", /^(?:https?|wss?)$/);
  const publicHost = read("x-forwarded-host", /^[^\s,]+$/);
  const authority = parseAuthority(publicHost ?? "");
  if (!method || !target || !protocol || !publicHost || !authority) {
    return "X-Forwarded-Method, -Proto, -Host or -Uri is missing or malformed";
  }
  // With no X-Forwarded-For, the address would be the proxy's own, which an `ip` rule may well allow.
  const address = facts.headers["x-forwarded-for"] ? facts.address : "unknown";
  return {
    ...facts,
    method,
    target,
    address,
    host: authority.host,
    headers: { ...facts.headers, host: publicHost },
  };
}

/** A proxy replaces `Remote-User` and leaves `Remote_User`, which PHP reads as the same. Here it cannot be dropped. */
function findDisguisedHeader({ headers }: RequestFacts, app: App | undefined): string | undefined {
  const own = app === undefined ? [] : headerNamesOf(app.identity).map((name) => name.toLowerCase());
  const guarded = [...NEVER_FROM_CLIENTS, ...own.map(canonicalName)];
  return Object.keys(headers).find((name) => {
    const canonical = canonicalName(name);
    const isReplaced =
      own.includes(name) ||
      (name === canonical && (NEVER_FROM_CLIENTS.includes(name) || isForwardingHeader(name)));
    return !isReplaced && (guarded.includes(canonical) || isForwardingHeader(canonical));
  });
}

/** nginx can drop headers only by name, so one that its configuration does not list would reach the app. */
function findUnlistedHeader({ headers }: RequestFacts): string | undefined {
  return Object.keys(headers).find((name) => /^x-forwarded-(?!(?:for|proto|host|method|uri)$)/.test(name));
}

async function allow(call: Call, decision: Allow<App>): Promise<Answer> {
  const { app } = decision;
  const told = await call.services.identities.headersFor(app, await subjectBehind(call, decision));
  // Every name is present, if only empty, so that the proxy has something to replace the client's with.
  const names = [...headerNamesOf("headers"), ...headerNamesOf("jwt"), ...headerNamesOf(app.identity)];
  const headers = [...names.map((name) => [name, ""] as const), ...pairsOf(told)];
  const distinct = new Map(headers.map((pair) => [pair[0].toLowerCase(), pair]));
  return { status: 200, headers: Object.fromEntries(distinct.values()) };
}

async function turnAway(call: Call, decision: Exclude<Decision<App>, Allow<App>>): Promise<Answer> {
  const { exchange } = call;
  const origin = sharedLoginOrigin(call) ?? originOf(exchange.facts);
  if (decision.kind === "logout" && !isDeliberate(exchange)) {
    return redirect(exchange.facts.method, origin + PATHS.logout);
  }
  const answer = await answerDecision(call, decision);
  // An app's `responses:` may say 200 for a refusal, and so does a script's logout. The proxy would forward both.
  const status = answer.status >= 300 ? answer.status : decision.kind === "deny" ? 403 : 401;
  const location = answer.headers?.Location;
  // Traefik would resolve a bare path against the gateway's own address.
  const headers = location?.startsWith("/")
    ? { ...answer.headers, Location: originOf(exchange.facts) + location }
    : answer.headers;
  return { ...answer, status, headers };
}

function refuse(exchange: Exchange, reason: string): Answer {
  exchange.notes.reason = reason;
  return problem(exchange, "forbidden", { detail: reason });
}

/** `auth_request` knows 2xx, 401 and 403, and makes a 500 of anything else. */
function forNginx(answer: Answer): Answer {
  const { status } = answer;
  if (status === 200 || status >= 500) {
    return answer;
  }
  return { ...answer, status: status === 401 || answer.headers?.Location !== undefined ? 401 : 403 };
}
