import type { OnReadOpts, Socket } from "node:net";
import { messageOf } from "../base/errors.ts";
import type { IdleConnections } from "./idle-connections.ts";
import { type ReplyHead, type ReplyPart, ReplyReader } from "./reply-reader.ts";

/** Whoever is using a connection. It must give the connection up when the reply is whole or has failed. */
export interface Receiver {
  onReply(part: ReplyPart): void;
  onFailure(reason: string): void;
  onSilence(): void;
}

/** Reads land here, and are parsed before the next begins. Allocating for each would cost more than parsing. */
const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);

/**
 * One connection to an app, carrying one request at a time. `http.request` builds two streams and a parser for
 * each request, which takes a quarter of its whole cost.
 */
export class Connection {
  readonly socket: Socket;
  readonly #reader = new ReplyReader();
  readonly #home: IdleConnections<Connection> | undefined;
  readonly #isTcp: boolean;
  #receiver: Receiver | undefined;
  #wasUsed = false;
  #isAnswering = false;

  /** With no `home` to return to, it serves one request. Only then can it become a tunnel. */
  constructor(
    dial: (onread?: OnReadOpts) => Socket,
    home: IdleConnections<Connection> | undefined,
    isTcp: boolean,
  ) {
    this.#home = home;
    this.#isTcp = isTcp;
    const callback = (length: number): boolean => {
      this.#onData(READ_BUFFER.subarray(0, length));
      return true;
    };
    this.socket = home ? dial({ buffer: READ_BUFFER, callback }) : dial().on("data", this.#onData);
    this.socket.on("end", this.#onEnd).on("close", this.#onClose).on("timeout", this.#onTimeout);
    this.socket.on("error", (error) => this.#receiver?.onFailure(messageOf(error)));
  }

  /** Whether a failure now may only mean that the app had closed a kept-alive connection. */
  get mayBeStale(): boolean {
    return this.#wasUsed && !this.#isAnswering;
  }

  /** Node reports a reset that arrives with the last data as an orderly end, but such a socket has no peer. */
  get wasReset(): boolean {
    return this.#isTcp && this.socket.remoteAddress === undefined;
  }

  begin(method: string, silence: number, receiver: Receiver): void {
    this.#receiver = receiver;
    this.#isAnswering = false;
    this.#reader.expect(method);
    if (this.socket.timeout !== silence) {
      this.socket.setTimeout(silence);
    }
  }

  /** After a whole request and its whole reply. */
  release(head: ReplyHead): void {
    const { socket } = this;
    this.#receiver = undefined;
    this.#wasUsed = true;
    if (socket.isPaused()) {
      socket.resume();
    }
    if (socket.writableLength > 0) {
      socket.write("", (error) => error || this.release(head));
    } else if (!head.keepsAlive || !this.#home?.keep(this, head.known.keepAlive)) {
      socket.destroy();
    }
  }

  destroy(): void {
    this.#receiver = undefined;
    this.socket.destroy();
  }

  /** Stops reading HTTP. */
  handOver(): Socket {
    this.#receiver = undefined;
    this.socket.off("data", this.#onData).off("end", this.#onEnd).off("close", this.#onClose);
    this.#reader.close();
    return this.socket.off("timeout", this.#onTimeout).pause();
  }

  readonly #onData = (bytes: Buffer): void => {
    if (this.#receiver === undefined || (this.mayBeStale && this.socket.writableCorked > 0)) {
      // Bytes that answer no request mean that the app is out of step: the rest could pass for the next reply.
      this.socket.destroy();
    } else {
      this.#isAnswering = true;
      this.#receiver.onReply(this.#reader.read(bytes));
    }
  };

  readonly #onEnd = (): void => this.#receiver?.onReply(this.#reader.readEnd());

  readonly #onTimeout = (): unknown => (this.#receiver ? this.#receiver.onSilence() : this.socket.destroy());

  readonly #onClose = (): void => {
    this.#receiver?.onFailure("the app closed the connection");
    this.#reader.close();
  };
}
