import type { Socket } from "node:net";

/** Below the five seconds after which Apache and Node close an idle connection, so that ours is not stale. */
const IDLE_LIFETIME = 4000;
const SWEEP_INTERVAL = 1000;
const MAX_IDLE = 1024;

interface Closable {
  readonly socket: Socket;
  destroy(): void;
}

interface Idle<Connection extends Closable = Closable> {
  readonly connection: Connection;
  readonly staleAt: number;
}

/** The connections to one server that wait for a request. */
export class IdleConnections<Connection extends Closable> {
  /** The most recently used last. */
  #idle: Idle<Connection>[] = [];
  #sweeper: NodeJS.Timeout | undefined;
  #isClosed = false;

  take(): Connection | undefined {
    for (let idle = this.#idle.pop(); idle !== undefined; idle = this.#idle.pop()) {
      if (isUsable(idle)) {
        return idle.connection;
      }
      idle.connection.destroy();
    }
    return undefined;
  }

  /** Says whether there was room. `hint` is the app's Keep-Alive header. */
  keep(connection: Connection, hint: string | undefined): boolean {
    if (this.#isClosed || this.#idle.length >= MAX_IDLE) {
      return false;
    }
    this.#idle.push({ connection, staleAt: performance.now() + lifetimeGiven(hint) });
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_INTERVAL).unref();
    return true;
  }

  close(): void {
    this.#isClosed = true;
    this.#sweep();
  }

  #sweep(): void {
    for (const idle of this.#idle.splice(0)) {
      if (!this.#isClosed && isUsable(idle)) {
        this.#idle.push(idle);
      } else {
        idle.connection.destroy();
      }
    }
    if (this.#idle.length === 0) {
      clearInterval(this.#sweeper);
      this.#sweeper = undefined;
    }
  }
}

function isUsable({ connection: { socket }, staleAt }: Idle): boolean {
  return socket.writable && socket.readable && performance.now() < staleAt;
}

/** A second short of what the app says that it allows. */
function lifetimeGiven(hint: string | undefined): number {
  const seconds = hint === undefined ? undefined : /\btimeout=(\d+)/.exec(hint)?.[1];
  return seconds === undefined ? IDLE_LIFETIME : Math.min(IDLE_LIFETIME, (Number(seconds) - 1) * 1000);
}
