import type { Writable } from "node:stream";
import { UnavailableError } from "../base/errors.ts";
import type { SessionServices } from "./services.ts";

const CHECK_INTERVAL = 500;

/** Asking also renews the session, as a request would. */
type Check = (services: SessionServices) => Promise<boolean>;

/** WebSockets and event streams outlive the request that opened them, but not its session or its rule. */
export class OpenStreams {
  readonly #current: () => SessionServices;
  readonly #checks = new Map<Writable, Check>();
  readonly #beingChecked = new WeakSet<Writable>();
  readonly #timer = setInterval(() => this.#checkAll(), CHECK_INTERVAL).unref();

  constructor(current: () => SessionServices) {
    this.#current = current;
  }

  watch(stream: Writable, isStillAllowed: Check): void {
    if (!stream.destroyed) {
      this.#checks.set(stream, isStillAllowed);
      stream.once("close", () => this.#checks.delete(stream));
    }
  }

  closeAll(): void {
    clearInterval(this.#timer);
    for (const stream of this.#checks.keys()) {
      stream.destroy();
    }
  }

  #checkAll(): void {
    for (const [stream, check] of this.#checks) {
      if (!this.#beingChecked.has(stream)) {
        void this.#check(stream, check);
      }
    }
  }

  async #check(stream: Writable, isStillAllowed: Check): Promise<void> {
    this.#beingChecked.add(stream);
    // An outage is never a logout: the stream stays until the store can say.
    const isAllowed = await isStillAllowed(this.#current()).catch(
      (error) => error instanceof UnavailableError,
    );
    this.#beingChecked.delete(stream);
    if (!isAllowed) {
      this.#checks.delete(stream);
      stream.destroy();
    }
  }
}
