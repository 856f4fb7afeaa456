import type { Server as HttpServer, IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { createServer, type Server, type TLSSocket } from "node:tls";
import type { Log } from "../base/log.ts";
import { type Certificate, chooseCertificate, defaultOptions } from "./certificates.ts";
import type { Arrival } from "./exchange.ts";
import { Http2Sessions } from "./http2/sessions.ts";
import { HEADERS_TIMEOUT, TCP_PROBES } from "./limits.ts";
import { createListener, type Handler } from "./listener.ts";
import { watchCertificates } from "./renewal.ts";
import type { Tls } from "./settings.ts";

/** Ends TLS, and gives each connection to the server of the protocol that was agreed on. */
export class TlsListener {
  readonly server: Server;
  readonly #http1: HttpServer;
  readonly #http2: Http2Sessions;
  readonly #sockets = new Set<Socket>();
  readonly #log: Log;
  #settings: Tls;
  #stopWatching: (() => void) | undefined;

  constructor(settings: Tls, handle: Handler, log: Log) {
    const handleWithHsts = (request: IncomingMessage & Arrival, response: ServerResponse): void => {
      request.hsts = this.#settings.hsts;
      handle(request, response);
    };
    this.#settings = settings;
    this.#log = log;
    this.#http1 = createListener(handleWithHsts);
    this.#http2 = new Http2Sessions(handleWithHsts);
    this.server = createServer({
      ...TCP_PROBES,
      noDelay: true,
      handshakeTimeout: HEADERS_TIMEOUT,
      SNICallback: (name, done) => done(null, chooseCertificate(this.#settings.certificates, name)?.context),
      ALPNCallback: ({ protocols }) => this.#chooseProtocol(protocols),
    });
    this.server.on("connection", (socket: Socket) => {
      this.#sockets.add(socket.once("close", () => this.#sockets.delete(socket)));
    });
    this.server.on("secureConnection", (socket) => this.#accept(socket));
    this.server.on("tlsClientError", (_error, socket) => socket.destroy());
    // Node times a request's head, and knows which connections are idle, only from this event on.
    this.server.on("listening", () => this.#http1.emit("listening"));
    this.update(settings);
  }

  /** Connections that are open keep their certificate and their protocol. */
  update(settings: Tls): void {
    this.#settings = settings;
    this.#use(settings.certificates);
    this.#stopWatching?.();
    this.#stopWatching = watchCertificates(settings.certificates, this.#log, (all) => this.#use(all));
  }

  close(done: () => void): void {
    this.#stopWatching?.();
    this.server.close(done);
    this.#http1.close();
    this.#http2.drain();
  }

  /** Also reaches those whose handshake ended after `close`. */
  closeIdleConnections(): void {
    this.#http1.closeIdleConnections();
    this.#http2.drain();
  }

  closeAllConnections(): void {
    for (const socket of this.#sockets) {
      socket.destroy();
    }
  }

  #use(certificates: readonly Certificate[]): void {
    this.#settings = { ...this.#settings, certificates };
    // Workers share these keys, so that any of them can resume a session that another began.
    const ticketKeys = this.server.getTicketKeys();
    this.server.setSecureContext({ ...defaultOptions(certificates), ticketKeys });
  }

  #chooseProtocol(offered: readonly string[]): string | undefined {
    const spoken = this.#settings.http2 ? ["h2", "http/1.1", "http/1.0"] : ["http/1.1", "http/1.0"];
    return spoken.find((protocol) => offered.includes(protocol));
  }

  #accept(socket: TLSSocket): void {
    // It costs the server far more than the client, and HTTP/2 forbids it (RFC 9113, section 9.2.1).
    socket.disableRenegotiation();
    if (socket.alpnProtocol === "h2") {
      this.#http2.accept(socket);
    } else {
      // As on a plain port, it is the HTTP server that decides when our half closes.
      socket.allowHalfOpen = true;
      this.#http1.emit("connection", socket);
    }
  }
}
