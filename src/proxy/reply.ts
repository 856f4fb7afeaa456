import type { ServerResponse } from "node:http";
import type { Exchange } from "../http/exchange.ts";
import { pairsOf } from "../http/header-names.ts";
import { StreamResponse } from "../http/http2/response.ts";
import { MAX_HEADER_BYTES } from "../http/limits.ts";
import { closeAfterWrites } from "../http/linger.ts";
import type { Connection } from "./connection.ts";
import type { ReplyHead } from "./reply-reader.ts";
import { copyFromApp, setHsts } from "./response-headers.ts";
import { tunnel } from "./tunnel.ts";
import { replyHead } from "./wire.ts";

// What the client is sent of the app's reply.

interface ReplyEdits {
  readonly added: readonly string[];
  readonly interception: { editReply(headers: string[]): void } | undefined;
}

/** Writing this sends the head at once. `flushHeaders` would do so too, but as UTF-8. */
const NO_BYTES = Buffer.alloc(0);

/** Passes on a 1xx reply, to any client that knows what one is. */
export function relayInterim({ request, response }: Exchange, interim: ReplyHead): void {
  // Nothing slows an app that sends these, so they would pile up for a client that is not reading.
  if (request.httpVersion === "1.0" || request.socket.writableLength > MAX_HEADER_BYTES) {
    return;
  }
  if (interim.status === 100) {
    response.writeContinue();
    return;
  }
  const headers = copyFromApp(interim.headers, interim.known.connection, false);
  if (response instanceof StreamResponse) {
    response.writeInterim(interim.status, headers);
  } else {
    response.socket?.write(replyHead(interim.status, interim.statusText, headers), "latin1");
  }
}

/** Throws, with nothing sent, if the reply is not one that can be passed on. */
export function relayHead(exchange: Exchange, head: ReplyHead, { added, interception }: ReplyEdits): void {
  const { request, response } = exchange;
  const { coding, length } = head.known;
  if (head.status < 200 || (coding !== undefined && coding.toLowerCase() !== "chunked")) {
    throw new Error("the app answered with a status or a transfer coding that was not asked for");
  }
  const hasTrailers = head.hasBody && coding !== undefined && request.httpVersion !== "1.0";
  const headers = copyFromApp(head.headers, head.known.connection, hasTrailers);
  interception?.editReply(headers);
  headers.push(...added);
  setHsts(headers, exchange.hsts);
  // Last, because Node corrupts a non-ASCII Content-Disposition that follows a length.
  if (length !== undefined) {
    headers.push("Content-Length", length);
  }
  response.sendDate = false;
  // Node would send chunks to an HTTP/1.0 client that names them in `TE`.
  response.useChunkedEncodingByDefault = request.httpVersion !== "1.0";
  response.writeHead(head.status, head.statusText, headers);
  if (exchange.isWebSocket) {
    // Declined. What else the client sends goes nowhere, but has to be read for its leaving to be noticed.
    request.socket.resume();
  }
}

/** Says whether the client has room for more. */
export function relayBody(response: ServerResponse, body: readonly Buffer[]): boolean {
  let hasRoom = body.length > 0 || response.write(NO_BYTES);
  for (const chunk of body) {
    hasRoom = response.write(chunk);
  }
  return hasRoom;
}

export function finishReply(
  response: ServerResponse,
  head: ReplyHead,
  body: readonly Buffer[],
  trailers: readonly string[],
): void {
  if (trailers.length > 0) {
    response.addTrailers(pairsOf(copyFromApp(trailers, head.known.connection, false)));
  }
  if (body.length > 1) {
    relayBody(response, body.slice(0, -1));
  }
  response.end(body.at(-1));
}

/** Ends a reply so that the client can tell it is incomplete. */
export function cutShort({ request, response }: Exchange, head: ReplyHead): void {
  if (response instanceof StreamResponse) {
    response.destroy();
    return;
  }
  const { socket } = response;
  if (socket === null || !socket.writable || response.writableEnded) {
    return;
  }
  // In HTTP/1.0, a reply of unknown length is whole when the connection closes in good order.
  if (request.httpVersion !== "1.0" || head.known.length !== undefined) {
    closeAfterWrites(socket);
  } else if ("encrypted" in socket) {
    // This leaves out TLS's closing alert.
    socket.destroy();
  } else {
    socket.resetAndDestroy();
  }
}

/** Passes on the app's acceptance of a WebSocket, and joins the two connections. */
export function relayUpgrade(
  { request, response, hsts, isWebSocket }: Exchange,
  { head, rest, connection }: { head: ReplyHead; rest: Buffer; connection: Connection },
  { added, interception }: ReplyEdits,
  idleTimeout: number | undefined,
): void {
  const protocol = head.known.upgrade;
  if (!isWebSocket || !head.isUpgrade || protocol?.toLowerCase() !== "websocket") {
    throw new Error("the app switched to a protocol that was not asked for");
  }
  const headers = copyFromApp(head.headers, head.known.connection, false);
  interception?.editReply(headers);
  headers.push(...added);
  setHsts(headers, hsts);
  headers.push("Connection", "Upgrade", "Upgrade", protocol);
  request.socket.write(replyHead(101, head.statusText, headers), "latin1");
  response.statusCode = 101;
  const socket = connection.handOver();
  socket.unshift(rest);
  tunnel(request.socket, socket, idleTimeout);
}
