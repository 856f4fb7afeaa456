import type { Socket } from "node:net";
import type { Exchange } from "../http/exchange.ts";
import { type HeaderEdits, trailersForApp } from "./request-headers.ts";
import { lastChunk, writeChunk } from "./wire.ts";

/** How long an app may keep silent about `Expect: 100-continue` before it is taken not to know of it. */
const CONTINUE_AFTER = 1000;

export interface UploadPlan {
  readonly maxBody: number | undefined;
  readonly edits: HeaderEdits;
  readonly onChunk: ((chunk: Buffer) => void) | undefined;
  onTooLarge(): void;
  onError(error: unknown): void;
}

/** A request's body on its way to the app, no faster than the app takes it. */
export class Upload {
  readonly #exchange: Exchange;
  readonly #socket: Socket;
  #state: "sending" | "sent" | "stopped" = "sending";
  #continueTimer: NodeJS.Timeout | undefined;

  constructor(
    exchange: Exchange,
    socket: Socket,
    { maxBody, edits, onChunk, onTooLarge, onError }: UploadPlan,
  ) {
    const { request, response } = exchange;
    const isChunked = request.headers["content-length"] === undefined;
    let room = maxBody ?? Infinity;
    this.#exchange = exchange;
    this.#socket = socket;
    if (request.httpVersion !== "1.0" && request.headers.expect?.toLowerCase() === "100-continue") {
      this.#continueTimer = setTimeout(() => {
        this.stopAwaitingContinue();
        response.writeContinue();
      }, CONTINUE_AFTER);
    }
    socket.on("drain", this.#resume);
    request.on("data", (chunk: Buffer) => {
      this.stopAwaitingContinue();
      room -= chunk.length;
      if (this.#state !== "sending") {
        return;
      }
      onChunk?.(chunk);
      if (room < 0) {
        onTooLarge();
      } else if (!(isChunked ? writeChunk(socket, chunk) : socket.write(chunk))) {
        request.pause();
      }
    });
    request.on("end", () => {
      // A body that was cut off must never look whole to the app.
      if (this.#state !== "sending") {
        return;
      }
      try {
        if (isChunked) {
          socket.write(lastChunk(trailersForApp(exchange, edits)), "latin1");
        }
        this.#state = "sent";
      } catch (error) {
        onError(error);
      }
    });
  }

  get isWaitingForClient(): boolean {
    return (
      this.#state === "sending" && this.#continueTimer === undefined && !this.#exchange.request.isPaused()
    );
  }

  stopAwaitingContinue(): void {
    clearTimeout(this.#continueTimer);
    this.#continueTimer = undefined;
  }

  /** Leaves the socket alone from now on, and says whether the whole body was written to it. */
  stop(): boolean {
    const wasSent = this.#state === "sent";
    this.#state = "stopped";
    this.stopAwaitingContinue();
    this.#socket.off("drain", this.#resume);
    return wasSent;
  }

  readonly #resume = (): unknown => this.#exchange.request.resume();
}
