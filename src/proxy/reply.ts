import type { IncomingMessage, InformationEvent, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Exchange } from "../http/exchange.ts";
import { StreamResponse } from "../http/http2/response.ts";
import { MAX_HEADER_BYTES } from "../http/limits.ts";
import { closeAfterWrites } from "../http/linger.ts";
import { pairsOf } from "./header-names.ts";
import type { RelayPlan } from "./relay.ts";
import { copyFromApp, serializeHead, setHsts } from "./response-headers.ts";
import { tunnel } from "./tunnel.ts";

/** Writing this sends the head at once. `flushHeaders` would do so too, but as UTF-8. */
export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Passes on a 1xx reply, to any client that knows what one is. */
export function relayInterim({ request, response }: Exchange, interim: InformationEvent): void {
  // Nothing slows an app that sends these, so they would pile up for a client that is not reading.
  if (request.httpVersion === "1.0" || request.socket.writableLength > MAX_HEADER_BYTES) {
    return;
  }
  if (interim.statusCode === 100) {
    response.writeContinue();
    return;
  }
  const headers = copyFromApp(interim.rawHeaders, interim.headers, false);
  if (response instanceof StreamResponse) {
    response.writeInterim(interim.statusCode, headers);
  } else {
    response.socket?.write(serializeHead(interim.statusCode, interim.statusMessage, headers));
  }
}

/** Streams the app's reply to the client. Throws, with nothing sent, if it is not one that can be passed on. */
export function relayReply(
  exchange: Exchange,
  reply: IncomingMessage,
  { added, turn }: Pick<RelayPlan, "added" | "turn">,
): void {
  const { request, response } = exchange;
  const { statusCode = 0, statusMessage = "" } = reply;
  const coding = reply.headers["transfer-encoding"];
  if (statusCode < 200 || (coding !== undefined && coding.toLowerCase() !== "chunked")) {
    throw new Error("the app answered with a status or a transfer coding that was not asked for");
  }
  const hasBody = request.method !== "HEAD" && statusCode !== 204 && statusCode !== 304;
  const hasTrailers = hasBody && coding !== undefined && request.httpVersion !== "1.0";
  const headers = copyFromApp(reply.rawHeaders, reply.headers, hasTrailers);
  headers.push(...added);
  setHsts(headers, exchange.hsts);
  // Last, because Node corrupts a non-ASCII Content-Disposition that follows a length.
  const length = reply.headers["content-length"];
  if (length !== undefined) {
    headers.push("Content-Length", length);
  }
  response.sendDate = false;
  // Node would send chunks to an HTTP/1.0 client that names them in `TE`.
  response.useChunkedEncodingByDefault = request.httpVersion !== "1.0";
  response.writeHead(statusCode, statusMessage, headers);
  if (exchange.isWebSocket) {
    // Declined. What else the client sends goes nowhere, but has to be read for its leaving to be noticed.
    request.socket.resume();
  }

  reply.on("error", () => turn.run(() => cutShort(exchange, length !== undefined)));
  // By then a small reply has arrived whole, and goes out in one write with its head.
  turn.run(() =>
    reply.complete && !reply.destroyed ? finishReply(response, reply) : streamReply(response, reply),
  );
}

function streamReply(response: ServerResponse, reply: IncomingMessage): void {
  response.write(reply.read() ?? NO_BYTES);
  reply.on("data", (chunk: Buffer) => {
    if (!response.write(chunk)) {
      reply.pause();
      response.once("drain", () => reply.resume());
    }
  });
  reply.on("end", () => finishReply(response, reply));
}

function finishReply(response: ServerResponse, reply: IncomingMessage): void {
  if (reply.rawTrailers.length > 0) {
    response.addTrailers(pairsOf(copyFromApp(reply.rawTrailers, reply.headers, false)));
  }
  response.end(reply.read() ?? undefined);
}

/** Ends a reply so that the client can tell it is incomplete. */
function cutShort({ request, response }: Exchange, hasLength: boolean): void {
  if (response instanceof StreamResponse) {
    response.destroy();
    return;
  }
  const { socket } = response;
  if (socket === null || !socket.writable || response.writableEnded) {
    return;
  }
  // In HTTP/1.0, a reply of unknown length is whole when the connection closes in good order.
  if (request.httpVersion !== "1.0" || hasLength) {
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
  { request, response, hsts }: Exchange,
  { reply, socket, head }: { reply: IncomingMessage; socket: Socket; head: Buffer },
  added: readonly string[],
  idleTimeout: number | undefined,
): void {
  const protocol = reply.headers.upgrade;
  if (protocol?.toLowerCase() !== "websocket") {
    throw new Error("the app switched to a protocol that was not asked for");
  }
  const headers = [...copyFromApp(reply.rawHeaders, reply.headers, false), ...added];
  setHsts(headers, hsts);
  response.statusCode = 101;
  request.socket.write(
    serializeHead(101, reply.statusMessage ?? "", [...headers, "Connection", "Upgrade", "Upgrade", protocol]),
  );
  socket.unshift(head);
  tunnel(request.socket, socket, idleTimeout);
}
