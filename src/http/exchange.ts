import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { type AddressRange, isInRanges } from "../policy/addresses.ts";
import type { RequestFacts } from "../policy/facts.ts";
import { clientBehindProxies, listIn, parseAuthority, plainAddress } from "./client.ts";
import { StreamRequest } from "./http2/request.ts";
import { StreamResponse } from "./http2/response.ts";

/** One request and its answer. */
export interface Exchange {
  readonly id: string;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly facts: RequestFacts;
  /** The other end of the connection, which may be a proxy. */
  readonly peer: string;
  readonly isPeerTrusted: boolean;
  readonly hasBody: boolean;
  readonly isWebSocket: boolean;
  /** The Strict-Transport-Security header that its answer must carry, if any. */
  readonly hsts: string | undefined;
  /** Why servers could disagree on what this request is, if they could. */
  readonly fault: string | undefined;
  /** What the access log says of it, filled in along the way. */
  readonly notes: Notes;
}

export interface Notes {
  app?: string | undefined;
  rule?: string | undefined;
  user?: string | undefined;
  runAsBy?: string | undefined;
  decision?: string | undefined;
  reason?: string | undefined;
  /** Under forward-auth, these three are of the request that was asked about. */
  method?: string;
  host?: string;
  path?: string;
}

/** What a listener adds to a request. */
export interface Arrival {
  hsts?: string | undefined;
}

export function readRequest(
  request: IncomingMessage & Arrival,
  response: ServerResponse,
  trustedProxies: readonly AddressRange[],
): Exchange {
  const { headers, socket, method = "", url: target = "" } = request;
  const peer = plainAddress(socket.remoteAddress ?? "unknown");
  const isPeerTrusted = isInRanges(peer, trustedProxies);
  const forwardedProtocol = isPeerTrusted
    ? listIn(headers["x-forwarded-proto"])[0]?.toLowerCase()
    : undefined;
  const secure =
    forwardedProtocol === undefined ? "encrypted" in socket : /^(?:https|wss)$/.test(forwardedProtocol);
  // The app is chosen by Host, which is what it receives, whatever X-Forwarded-Host says.
  const authority = parseAuthority(headers.host ?? "");
  const forwardedHost = isPeerTrusted ? listIn(headers["x-forwarded-host"]).at(-1) : undefined;
  // It ends up in redirects, so one that is not a host is ignored.
  const forwardedAuthority = forwardedHost === undefined ? undefined : parseAuthority(forwardedHost);
  const port = (forwardedAuthority ?? authority)?.port ?? (secure ? 443 : 80);
  const publicHost = (forwardedAuthority === undefined ? headers.host : forwardedHost) ?? "";
  const address = isPeerTrusted ? clientBehindProxies(peer, headers, trustedProxies) : peer;

  return {
    id: randomUUID(),
    request,
    response,
    facts: { method, target, host: authority?.host ?? "", publicHost, port, secure, address, headers },
    peer,
    isPeerTrusted,
    hasBody: hasBody(request),
    isWebSocket: isWebSocketHandshake(request),
    hsts: secure ? request.hsts : undefined,
    fault:
      (request instanceof StreamRequest ? request.fault : findFramingFault(request)) ??
      findTargetFault(request, authority !== undefined),
    notes: {},
  };
}

/** Known a moment before the response's `close` event. */
export function hasClientLeft({ request, response }: Exchange): boolean {
  return response instanceof StreamResponse ? !response.isOpen : !request.socket.writable;
}

/** No other protocol is tunnelled: after an upgrade to h2c, say, later requests would meet no rule. */
export function isWebSocketHandshake(request: IncomingMessage): boolean {
  const { method, httpVersion, headers } = request;
  return (
    headers.upgrade?.toLowerCase() === "websocket" &&
    method === "GET" &&
    httpVersion === "1.1" &&
    listIn(headers.connection?.toLowerCase()).includes("upgrade") &&
    !hasBody(request)
  );
}

function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"] ?? 0) > 0;
}

/** Node's parser has already refused two lengths, and a length together with chunks. */
function findFramingFault({ headers, httpVersion }: IncomingMessage): string | undefined {
  if (httpVersion !== "1.1" && httpVersion !== "1.0") {
    return "the request is neither HTTP/1.1 nor HTTP/1.0";
  }
  const coding = headers["transfer-encoding"];
  if (coding !== undefined && (coding.toLowerCase() !== "chunked" || httpVersion !== "1.1")) {
    return "the only transfer coding is `chunked`, in HTTP/1.1";
  }
  return undefined;
}

function findTargetFault(
  { headers, rawHeaders, httpVersion, method, url }: IncomingMessage,
  hasHost: boolean,
): string | undefined {
  if (!hasHost && (headers.host !== undefined || httpVersion !== "1.0")) {
    return "the Host header is missing or malformed";
  }
  if (method === "CONNECT" || (url === "*" && method !== "OPTIONS")) {
    return "this method does not go with this target";
  }
  let hosts = 0;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index];
    hosts += name?.length === 4 && name.toLowerCase() === "host" ? 1 : 0;
  }
  return hosts > 1 ? "the Host header is repeated" : undefined;
}
