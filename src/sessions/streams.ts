import type { Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { UnavailableError } from "../base/errors.ts";
import type { SessionServices } from "./services.ts";

const CHECK_INTERVAL = 500;
/** Thousands of checks that were under way together would outlive the young heap, and swell the old. */
const CHECKS_PER_TURN = 50;

/** Asking also renews the session, as a request would. */
type Check = (services: SessionServices) => Promise<boolean>;

/** WebSockets and event streams outlive the request that opened them, but not its session or its rule. */
export class OpenStreams {
  readonly #current: () => SessionServices;
  readonly #checks = new Map<Writable, Check>();
  readonly #beingChecked = new WeakSet<Writable>();
  readonly #timer = setInterval(() => void this.#checkAll(), CHECK_INTERVAL).unref();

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

  async #checkAll(): Promise<void> {
    let count = 0;
    for (const [stream, check] of this.#checks) {
      if (++count % CHECKS_PER_TURN === 0) {
        await nextTurn();
      }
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
