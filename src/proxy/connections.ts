import type { ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { EndOfTurn } from "../turn.ts";

/** Below the five seconds after which Apache and Node close an idle connection, so that ours is not stale. */
const IDLE_LIFETIME = 4000;
const SWEEP_INTERVAL = 1000;
const MAX_IDLE = 1024;

export type Connect = (done: (error: Error | null, socket: Socket) => void) => void;

/** How Node lets an agent hand a request its connection, or the reason why there is none. */
type Waiting = ClientRequest & { onSocket(socket: Socket | undefined, error?: Error): void };

interface Connection {
  readonly socket: Socket;
  /** Undefined while it is idle. */
  request: ClientRequest | undefined;
  reply: IncomingMessage | undefined;
  staleAt: number;
}

export interface ConnectionSettings {
  readonly keepAlive: boolean;
  /** After this much silence, the request under way gets a `timeout` event. */
  readonly silence: number;
  readonly connect: Connect;
  readonly turn: EndOfTurn;
}

/**
 * The connections to one server, as an agent for `http.request`. Node's own agent serves any number of
 * servers, and spends a fifth of a request's time on finding the right one and on resetting timers.
 */
export class Connections {
  /** Node reads this to choose the Connection header. */
  readonly keepAlive: boolean;
  readonly #settings: ConnectionSettings;
  /** The most recently used last. */
  #idle: Connection[] = [];
  #sweeper: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(settings: ConnectionSettings) {
    this.keepAlive = settings.keepAlive;
    this.#settings = settings;
  }

  /** Node calls this for each request. */
  addRequest(request: Waiting): void {
    for (let connection = this.#idle.pop(); connection !== undefined; connection = this.#idle.pop()) {
      if (isUsable(connection)) {
        request.reusedSocket = true;
        this.#assign(connection, request);
        return;
      }
      connection.socket.destroy();
    }
    this.#settings.connect((error, socket) => {
      if (error === null) {
        this.#assign(this.#adopt(socket), request);
      } else {
        request.onSocket(undefined, error);
      }
    });
  }

  /** Closes the idle connections. Those in use finish their work first. */
  close(): void {
    this.#isClosed = true;
    this.#sweep();
  }

  #assign(connection: Connection, request: Waiting): void {
    connection.request = request;
    request.on("response", (reply) => {
      connection.reply = reply;
    });
    this.#settings.turn.holdWrites(connection.socket);
    request.onSocket(connection.socket);
  }

  #adopt(socket: Socket): Connection {
    const connection: Connection = { socket, request: undefined, reply: undefined, staleAt: 0 };
    const onTimeout = (): unknown => connection.request?.emit("timeout");
    // Bytes that answer no request mean that the app is out of step: the rest could pass for the next reply.
    const onData = (): unknown =>
      (connection.request === undefined || connection.reply?.complete) && socket.destroy();
    const onFree = (): void => this.#release(connection);
    socket.setTimeout(this.#settings.silence).on("timeout", onTimeout).on("data", onData).on("free", onFree);
    // A request hears of its connection's errors by itself, and an idle one has nobody to tell.
    socket.on("error", ignore);
    socket.once("agentRemove", () =>
      socket.off("timeout", onTimeout).off("data", onData).off("free", onFree),
    );
    return connection;
  }

  #release(connection: Connection): void {
    const { socket, reply } = connection;
    connection.request = undefined;
    connection.reply = undefined;
    connection.staleAt = performance.now() + idleLifetimeAfter(reply);
    if (!this.keepAlive || this.#isClosed || this.#idle.length >= MAX_IDLE) {
      socket.destroy();
      return;
    }
    if (socket.timeout !== this.#settings.silence) {
      socket.setTimeout(this.#settings.silence);
    }
    this.#idle.push(connection);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_INTERVAL).unref();
  }

  #sweep(): void {
    const idle = this.#idle;
    this.#idle = [];
    for (const connection of idle) {
      if (isUsable(connection) && !this.#isClosed) {
        this.#idle.push(connection);
      } else {
        connection.socket.destroy();
      }
    }
    if (this.#idle.length === 0) {
      clearInterval(this.#sweeper);
      this.#sweeper = undefined;
    }
  }
}

function isUsable({ socket, staleAt }: Connection): boolean {
  return socket.writable && socket.readable && performance.now() < staleAt;
}

/** A second short of what the app says that it allows. */
function idleLifetimeAfter(reply: IncomingMessage | undefined): number {
  const hint = reply?.headers["keep-alive"];
  const seconds = hint === undefined ? undefined : /\btimeout=(\d+)/.exec(String(hint))?.[1];
  return seconds === undefined ? IDLE_LIFETIME : Math.min(IDLE_LIFETIME, (Number(seconds) - 1) * 1000);
}

function ignore(): void {}
