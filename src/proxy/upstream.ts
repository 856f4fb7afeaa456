import { type Agent, type ClientRequest, request } from "node:http";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls, createSecureContext, type SecureContext } from "node:tls";
import type { App } from "../config/apps.ts";
import { codeOf } from "../errors.ts";
import { MAX_HEADER_BYTES } from "../http/limits.ts";
import { EndOfTurn } from "../turn.ts";
import { Connections } from "./connections.ts";

export class ConnectTimeout extends Error {
  override readonly name: string = "ConnectTimeout";
}

/** One server of an app, and the connections kept open to it. */
export class Upstream {
  readonly url: URL;
  readonly #settings: Pick<App, "ca" | "timeouts">;
  readonly #trust: SecureContext | undefined;
  readonly #keptAlive: Connections;
  readonly #singleUse: Connections;

  constructor(url: URL, settings: Pick<App, "ca" | "timeouts">, turn = new EndOfTurn()) {
    this.url = url;
    this.#settings = settings;
    this.#trust = url.protocol === "https:" ? createSecureContext({ ca: settings.ca }) : undefined;
    const shared = { silence: settings.timeouts.response, connect: this.connect.bind(this), turn };
    this.#keptAlive = new Connections({ ...shared, keepAlive: true });
    this.#singleUse = new Connections({ ...shared, keepAlive: false });
  }

  /** Sends exactly these headers: Node adds only `Connection`. */
  open(method: string, target: string, headers: readonly string[], isFresh: boolean): ClientRequest {
    const outgoing = request({
      agent: (isFresh ? this.#singleUse : this.#keptAlive) as unknown as Agent,
      method,
      path: target,
      headers,
      setHost: false,
      maxHeaderSize: MAX_HEADER_BYTES,
      insecureHTTPParser: false,
    });
    outgoing.maxHeadersCount = 0;
    return outgoing;
  }

  /** Closes the idle connections. Those in use finish their work first. */
  retire(): void {
    this.#keptAlive.close();
  }

  /** Opens a connection, and calls back once it can be written to. */
  connect(done: (error: Error | null, socket: Socket) => void): void {
    const host = this.url.hostname.replace(/^\[|\]$/g, "");
    const port = Number(this.url.port || (this.#trust === undefined ? 80 : 443));
    // The certificate must be for the upstream's own name, whatever Host header is sent to it.
    const socket =
      this.#trust === undefined
        ? connect({ host, port })
        : connectTls({
            host,
            port,
            servername: isIP(host) ? "" : host,
            secureContext: this.#trust,
            rejectUnauthorized: true,
          });
    const deadline = setTimeout(
      () => socket.destroy(new ConnectTimeout("no connection within `timeouts.connect`")),
      this.#settings.timeouts.connect,
    );
    function settle(error: Error | null = null): void {
      clearTimeout(deadline);
      socket.off("error", settle);
      done(error, socket);
    }
    socket.once("error", settle).once(this.#trust === undefined ? "connect" : "secureConnect", settle);
    // Node writes some heads as text with no encoding named, and each character must stay one byte.
    socket.setNoDelay(true).setKeepAlive(true, 30_000).setDefaultEncoding("latin1");
    keepReadingAfterBrokenPipe(socket);
  }
}

/**
 * An app that refuses an upload answers and hangs up. Node would destroy the socket at the next write, with
 * the answer still unread in it. Ignoring that one failure leaves the outcome to the reading side.
 */
function keepReadingAfterBrokenPipe(socket: Socket): void {
  type Done = (error?: Error | null) => void;
  const tolerant = (done: Done): Done => {
    return (error) => done(["EPIPE", "ECONNRESET"].includes(codeOf(error) ?? "") ? null : error);
  };
  const { _write: write, _writev: writev } = socket;
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, tolerant(done));
  socket._writev = (chunks, done) => writev?.call(socket, chunks, tolerant(done));
}
