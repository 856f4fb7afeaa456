import { once } from "node:events";
import { connect, isIP, type OnReadOpts, type Socket } from "node:net";
import { connect as connectTls, createSecureContext, type SecureContext } from "node:tls";
import { codeOf } from "../base/errors.ts";
import type { App } from "../config/apps.ts";
import type { UpstreamAddress } from "../config/upstream-address.ts";
import { Connection } from "./connection.ts";
import { IdleConnections } from "./idle-connections.ts";

export class ConnectTimeout extends Error {
  override readonly name: string = "ConnectTimeout";
}

/** One server of an app, and the connections kept open to it. */
export class Upstream {
  readonly address: UpstreamAddress;
  readonly idle: IdleConnections<Connection> = new IdleConnections<Connection>();
  readonly #connectTimeout: number;
  readonly #trust: SecureContext | undefined;

  constructor(address: UpstreamAddress, { ca, timeouts }: Pick<App, "ca" | "timeouts">) {
    this.address = address;
    this.#connectTimeout = timeouts.connect;
    this.#trust = address.url.protocol === "https:" ? createSecureContext({ ca }) : undefined;
  }

  /** A new connection, which is kept alive afterwards unless it is for a single use. */
  async open(isSingleUse: boolean): Promise<Connection> {
    const home = isSingleUse ? undefined : this.idle;
    const connection = new Connection(
      (onread) => this.dial(onread),
      home,
      this.address.socketPath === undefined,
    );
    await this.#established(connection.socket);
    return connection;
  }

  dial(onread?: OnReadOpts): Socket {
    const { url, socketPath } = this.address;
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const port = Number(url.port || (this.#trust === undefined ? 80 : 443));
    const place = {
      ...(socketPath === undefined ? { host, port } : { path: socketPath }),
      ...(onread && { onread }),
    };
    // The certificate must be for the upstream's own name, whatever Host header is sent to it.
    const socket =
      this.#trust === undefined
        ? connect(place)
        : connectTls({
            ...place,
            servername: isIP(host) ? "" : host,
            secureContext: this.#trust,
            rejectUnauthorized: true,
          });
    keepReadingAfterBrokenPipe(socket);
    return socket.setNoDelay(true).setKeepAlive(true, 30_000);
  }

  async #established(socket: Socket): Promise<void> {
    const deadline = setTimeout(
      () => socket.destroy(new ConnectTimeout("no connection within `timeouts.connect`")),
      this.#connectTimeout,
    );
    await once(socket, this.#trust === undefined ? "connect" : "secureConnect").finally(() =>
      clearTimeout(deadline),
    );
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
