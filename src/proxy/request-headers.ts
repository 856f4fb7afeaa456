import type { IncomingHttpHeaders } from "node:http";
import type { App } from "../config/apps.ts";
import type { Exchange } from "../http/exchange.ts";
import {
  canonicalName,
  HOP_BY_HOP,
  isForwardingHeader,
  NEVER_FROM_CLIENTS,
  namedByConnection,
} from "../http/header-names.ts";
import { withoutOwnCookies } from "../policy/own-cookies.ts";

/** What the gateway changes in one request's headers. */
export interface HeaderEdits {
  /** Canonical names that no client may send. */
  readonly dropped: ReadonlySet<string>;
  readonly alsoDropped: readonly string[] | undefined;
  /** The rules have seen `Destination` as a header, and would not see it as a trailer. */
  readonly judgesDestination: boolean;
  readonly consumedAuthorization: boolean;
  readonly identity: readonly string[];
}

/** Any other method states a length even when it has no body, since some servers insist on one. */
export const USUALLY_BODILESS: ReadonlySet<string> = new Set(["GET", "HEAD", "DELETE", "OPTIONS", "TRACE"]);

/** One app's identity headers are dropped for all, since two apps may well be one server. */
export function namesToDrop(apps: readonly App[]): ReadonlySet<string> {
  const own = apps.flatMap(({ identity }) => (typeof identity === "object" ? Object.keys(identity) : []));
  const replaced = ["host", "x-forwarded-for", "x-forwarded-proto", "x-forwarded-host"];
  return new Set([
    ...HOP_BY_HOP,
    ...NEVER_FROM_CLIENTS,
    ...replaced,
    ...own.map((name) => canonicalName(name.toLowerCase())),
  ]);
}

/** The headers for the app, as a flat list: the client's own as they came, and then the gateway's. */
export function headersForApp(
  exchange: Exchange,
  host: string,
  edits: HeaderEdits,
  isLast: boolean,
): string[] {
  const { request, facts, isPeerTrusted } = exchange;
  const headers = [
    "Host",
    host,
    ...copyFromClient(request.rawHeaders, request.headers, edits, isPeerTrusted),
  ];

  addForwardingHeaders(headers, exchange);
  headers.push(...edits.identity);
  const length = request.headers["content-length"];
  if (length === undefined && exchange.hasBody) {
    headers.push("Transfer-Encoding", "chunked");
  } else if (length !== undefined || !USUALLY_BODILESS.has(facts.method)) {
    headers.push("Content-Length", length ?? "0");
  }
  if (exchange.isWebSocket) {
    headers.push("Connection", "Upgrade", "Upgrade", request.headers.upgrade ?? "websocket");
  } else {
    headers.push("Connection", isLast ? "close" : "keep-alive");
  }
  return headers;
}

export function addForwardingHeaders(
  headers: string[],
  { request, facts, peer, isPeerTrusted }: Exchange,
): void {
  const earlierHops = isPeerTrusted ? request.headers["x-forwarded-for"] : undefined;
  headers.push("X-Forwarded-For", earlierHops ? `${earlierHops}, ${peer}` : peer);
  headers.push("X-Forwarded-Proto", facts.secure ? "https" : "http");
  if (facts.publicHost !== "") {
    headers.push("X-Forwarded-Host", facts.publicHost);
  }
}

/** Some servers merge trailers into the headers, and a proxy in front does not vouch for them. */
export function trailersForApp({ request }: Exchange, edits: HeaderEdits): string[] {
  const alsoDropped = [...(edits.alsoDropped ?? []), ...(edits.judgesDestination ? ["destination"] : [])];
  return copyFromClient(request.rawTrailers, request.headers, { ...edits, alsoDropped }, false);
}

function copyFromClient(
  raw: readonly string[],
  headers: IncomingHttpHeaders,
  edits: HeaderEdits,
  isVouchedFor: boolean,
): string[] {
  const hopByHop = namedByConnection(headers.connection);
  const copy: string[] = [];

  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? "";
    const lowerCase = name.toLowerCase();
    const canonical = canonicalName(lowerCase);
    const isDropped =
      edits.dropped.has(canonical) ||
      edits.alsoDropped?.includes(canonical) ||
      hopByHop.has(lowerCase) ||
      // A proxy vouches only for the spellings that it would itself have replaced.
      (isForwardingHeader(canonical) && !(isVouchedFor && canonical === lowerCase)) ||
      (canonical === "authorization" && edits.consumedAuthorization) ||
      (canonical === "trailer" && headers["transfer-encoding"] === undefined);
    const value = canonical === "cookie" ? withoutOwnCookies(raw[index + 1] ?? "") : raw[index + 1];
    if (!isDropped && value !== undefined) {
      copy.push(name, value);
    }
  }
  return copy;
}
