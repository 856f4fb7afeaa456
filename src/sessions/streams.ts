import type { Writable } from "node:stream";
import { UnavailableError } from "../base/errors.ts";
import type { AccountServices } from "./services.ts";

const CHECK_INTERVAL = 500;

/** Asking also renews the session, as a request would. */
type Check = (services: AccountServices) => Promise<boolean>;

/** WebSockets and event streams outlive the request that opened them, but not its session. */
export class OpenStreams {
  readonly #current: () => AccountServices;
  readonly #checks = new Map<Writable, Check | undefined>();
  readonly #beingChecked = new WeakSet<Writable>();
  readonly #timer = setInterval(() => this.#checkAll(), CHECK_INTERVAL).unref();

  constructor(current: () => AccountServices) {
    this.#current = current;
  }

  /** An anonymous stream has no check, and only ends with the gateway. */
  watch(stream: Writable, isStillAllowed: Check | undefined): void {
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
      if (check !== undefined && !this.#beingChecked.has(stream)) {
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
