import {
  performServerHandshake,
  type ServerHttp2Session,
  type ServerHttp2Stream,
  type ServerOptions,
} from "node:http2";
import type { TLSSocket } from "node:tls";
import { HEADERS_TIMEOUT, KEEP_ALIVE_TIMEOUT, MAX_HEADER_BYTES } from "../limits.ts";
import type { Handler } from "../listener.ts";
import { StreamRequest } from "./request.ts";
import { StreamResponse } from "./response.ts";
import { transportOver } from "./transport.ts";

/** With the default of 64 KiB, an upload would wait for a round trip after every 64 KiB. */
const STREAM_WINDOW = 256 * 1024;
const CONNECTION_WINDOW = 4 * STREAM_WINDOW;

/** Time for a GOAWAY frame to go out before the socket is closed. */
const LAST_WORDS = 1000;

const OPTIONS: ServerOptions = {
  settings: {
    maxConcurrentStreams: 128,
    initialWindowSize: STREAM_WINDOW,
    // Above our own limit, so that a request which is somewhat too large gets a 431 and not a bare reset.
    maxHeaderListSize: 2 * MAX_HEADER_BYTES,
    // Without this, browsers open an HTTP/1.1 connection for a WebSocket.
    enableConnectProtocol: false,
  },
  // Each cookie is a field of its own.
  maxHeaderListPairs: 2000,
  // nghttp2 compares this with a generous estimate, and no reply that passed MAX_HEADER_BYTES should fail it.
  maxSendHeaderBlockLength: 16 * MAX_HEADER_BYTES,
  // In megabytes: room for every stream to have a chunk waiting for a slow reader.
  maxSessionMemory: 32,
};

/** The HTTP/2 connections of one port. */
export class Http2Sessions {
  readonly #handle: Handler;
  readonly #open = new Set<ServerHttp2Session>();

  constructor(handle: Handler) {
    this.#handle = handle;
  }

  accept(socket: TLSSocket): void {
    const { remoteAddress } = socket;
    const session = performServerHandshake(transportOver(socket), OPTIONS);
    this.#open.add(session);
    socket.once("close", () => this.#open.delete(session));
    // Node has told the client what it did wrong, and closes the session.
    session.on("error", () => setTimeout(() => socket.destroy(), LAST_WORDS).unref());
    session.once("connect", () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW));
    closeWhenUnused(session, socket);
    session.on("stream", (stream: ServerHttp2Stream, _headers: unknown, _flags: number, raw: string[] = []) =>
      this.#onStream(stream, raw, remoteAddress),
    );
  }

  /** Tells every client to start no more requests. A connection closes when its last one is done. */
  drain(): void {
    for (const session of this.#open) {
      session.close();
    }
  }

  #onStream(stream: ServerHttp2Stream, rawHeaders: string[], remoteAddress: string | undefined): void {
    // Whatever the cause, the stream closes, and that is what the request and the response act on.
    stream.on("error", () => {});
    if (stream.closed || stream.destroyed) {
      stream.destroy();
      return;
    }
    const request = new StreamRequest(stream, rawHeaders, remoteAddress);
    const response = new StreamResponse(stream, request);
    // Not left to the setting above, which Node applies only once the client has acknowledged it.
    if (rawHeaders.reduce((bytes, text) => bytes + text.length, 0) > MAX_HEADER_BYTES) {
      response.writeHead(431, { "Content-Length": 0 }).end();
    } else {
      this.#handle(request, response);
    }
  }
}

/** Only requests count as use: neither pings nor a head that never ends keep a connection open. */
function closeWhenUnused(session: ServerHttp2Session, socket: TLSSocket): void {
  let streams = 0;
  let deadline = setTimeout(hangUp, HEADERS_TIMEOUT).unref();
  function hangUp(): void {
    session.destroy();
    deadline = setTimeout(() => socket.destroy(), LAST_WORDS).unref();
  }
  session.on("stream", (stream) => {
    streams += 1;
    clearTimeout(deadline);
    stream.once("close", () => {
      streams -= 1;
      if (streams === 0 && !socket.destroyed) {
        deadline = setTimeout(hangUp, KEEP_ALIVE_TIMEOUT).unref();
      }
    });
  });
  socket.once("close", () => clearTimeout(deadline));
}
