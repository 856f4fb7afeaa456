import { EventEmitter } from "node:events";
import type { Redis } from "ioredis";
import type { RedisLink } from "./redis-clients.ts";
import type { RedisHealth } from "./redis-health.ts";

const RETRY_DELAY = 500;

/**
 * Listens to one channel on a connection of its own. In a cluster any node will do, since each hears what is
 * published on the others; ioredis's own cluster subscriber would retry a dead node without a pause.
 */
export class Subscription {
  readonly #link: RedisLink;
  readonly #channel: string;
  readonly #health: RedisHealth;
  readonly #messages = new EventEmitter().setMaxListeners(0);
  #connection: Redis | undefined;
  #retry: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(link: RedisLink, channel: string, health: RedisHealth) {
    this.#link = link;
    this.#channel = channel;
    this.#health = health;
  }

  /** Resolves after one attempt, whatever came of it. Further attempts follow by themselves. */
  async start(): Promise<void> {
    const server = this.#link.anyServer();
    if (this.#isClosed || server?.status !== "ready") {
      return this.#startLater();
    }
    const connection = server.duplicate({ lazyConnect: true, retryStrategy: null });
    this.#connection = connection;
    connection.on("error", () => {});
    connection.on("message", (_channel, message) => this.#messages.emit("message", message));
    connection.once("end", () => this.#startLater());
    try {
      await connection.connect();
      await connection.subscribe(this.#channel);
    } catch (error) {
      this.#health.announcementFailed(error);
    }
  }

  onMessage(listener: (message: string) => void): void {
    this.#messages.on("message", listener);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#retry);
    this.#connection?.disconnect();
  }

  #startLater(): void {
    if (!this.#isClosed) {
      this.#retry = setTimeout(() => this.start(), RETRY_DELAY);
    }
  }
}
