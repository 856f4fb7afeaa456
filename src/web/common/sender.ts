import type { IncomingHttpHeaders } from "node:http";
import type { Exchange } from "../../http/exchange.ts";
import { asksToUpgrade, isCrossSite, isSameHost } from "../../policy/origin.ts";

// What a request's headers tell of who sent it, and from where.

const JSON_TYPE = /[/+]json\b/i;

/** A script gets JSON; anything else gets pages and redirects. The first line that fits decides. */
export function isScript({ request: { headers } }: Exchange): boolean {
  if (asksToUpgrade({ headers }) || String(headers["x-requested-with"]).toLowerCase() === "xmlhttprequest") {
    return true;
  }
  if (headers.accept?.toLowerCase().includes("text/html")) {
    return false;
  }
  return (
    isFetchedByPage(headers) ||
    JSON_TYPE.test(headers.accept ?? "") ||
    JSON_TYPE.test(headers["content-type"] ?? "") ||
    headers.authorization !== undefined
  );
}

/** Over plain HTTP browsers send no Sec-Fetch headers. But they ask for HTML when they navigate, all except IE. */
function isFetchedByPage(headers: IncomingHttpHeaders): boolean {
  const { "sec-fetch-mode": mode, "user-agent": agent = "", accept } = headers;
  if (mode !== undefined) {
    return mode !== "navigate";
  }
  return accept !== undefined && agent.startsWith("Mozilla/5.0") && !/MSIE|Trident/.test(agent);
}

/** The page that a request came from, if it is one of this origin's. */
export function ownReferrer({ request, facts }: Exchange): URL | undefined {
  const referrer = URL.parse(request.headers.referer ?? "");
  return referrer !== null && isSameHost(referrer, facts.publicHost) ? referrer : undefined;
}

/** Whether following a link or posting a form here was surely the user's own doing. */
export function isDeliberate(exchange: Exchange): boolean {
  const { headers } = exchange.request;
  const { method } = exchange.facts;
  if (isCrossSite(exchange.facts)) {
    return false;
  }
  if (method !== "GET" && method !== "HEAD") {
    return true;
  }
  const isPrefetch = headers["sec-purpose"] !== undefined || headers.purpose !== undefined;
  const isEmbedded = !["document", "empty", "iframe", "frame", undefined].includes(
    headers["sec-fetch-dest"] as string,
  );
  if (isPrefetch || isEmbedded || method === "HEAD") {
    return false;
  }
  if (headers["sec-fetch-site"] !== undefined || ownReferrer(exchange) !== undefined) {
    return true;
  }
  // Over plain HTTP browsers send no Sec-Fetch headers, and a foreign link can hide its referrer.
  return headers.referer === undefined && !headers["user-agent"]?.startsWith("Mozilla/");
}
