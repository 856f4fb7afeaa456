import type { App } from "../../config/apps.ts";
import type { RequestFacts } from "../../policy/facts.ts";
import type { Route } from "../../policy/route.ts";
import { listedOrigin, readableBy } from "../../proxy/cors.ts";
import type { Answer } from "./answer.ts";
import type { Call } from "./endpoint.ts";
import { answerError } from "./failures.ts";
import { PATHS } from "./paths.ts";

const TOKENS = /^[\w!#$%&'*+.^`|~, -]*$/;

/**
 * The origin of a page on another host that may read the answer. Of the gateway's own addresses that goes for
 * `/_auth/me` alone: the others hold forms and secrets.
 */
export function crossOriginReader(
  { app, apps, target }: Route<App>,
  request: RequestFacts,
  isOwnPage: boolean,
): string | undefined {
  if (!isOwnPage) {
    return app?.cors && listedOrigin(app, request);
  }
  const isMe = target.path.replace(/\/$/, "") === PATHS.me;
  return isMe ? apps.map((each) => listedOrigin(each, request)).find(Boolean) : undefined;
}

/** A page at `reader` may read the gateway's refusals, and none of its forms. The forwarder sees to the app's own replies. */
export async function answerAcrossOrigins(
  { services, exchange }: Call,
  reader: string,
  respond: () => Promise<Answer | undefined>,
): Promise<Answer | undefined> {
  const answer = isPreflight(exchange.facts)
    ? answerPreflight(exchange.facts)
    : await respond().catch((error) => answerError(exchange, error, services));
  const exposed = { "Access-Control-Expose-Headers": "Retry-After, WWW-Authenticate", Vary: "Origin" };
  const isReadable = answer !== undefined && (answer.page === undefined || answer.isProblem);
  return isReadable
    ? { ...answer, headers: { ...answer.headers, ...readableBy(reader), ...exposed } }
    : answer;
}

export function isPreflight({ method, headers }: RequestFacts): boolean {
  return method === "OPTIONS" && headers["access-control-request-method"] !== undefined;
}

/** A preflight has no cookies, so no rule could pass it. It grants nothing: the request that follows is judged. */
function answerPreflight({ headers }: RequestFacts): Answer {
  const asked = (name: string): string => TOKENS.exec(String(headers[name] ?? ""))?.[0] ?? "";
  return {
    status: 204,
    headers: {
      "Access-Control-Allow-Methods": asked("access-control-request-method"),
      "Access-Control-Allow-Headers": asked("access-control-request-headers"),
      "Access-Control-Max-Age": "600",
    },
  };
}
