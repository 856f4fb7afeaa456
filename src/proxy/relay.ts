import type { ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { App } from "../config/apps.ts";
import { messageOf } from "../errors.ts";
import { type Exchange, hasClientLeft } from "../http/exchange.ts";
import { discardBody } from "../http/linger.ts";
import type { EndOfTurn } from "../turn.ts";
import { NO_BYTES, relayInterim, relayReply, relayUpgrade } from "./reply.ts";
import { type HeaderEdits, trailersForApp } from "./request-headers.ts";
import { ConnectTimeout } from "./upstream.ts";

export interface Failure {
  readonly kind: "failed";
  readonly problem: "badGateway" | "gatewayTimeout" | "requestTimeout" | "tooLarge";
  readonly reason: string;
  /** `unconnected`: nothing was sent. `stale`: a kept-alive connection closed without a byte in answer. */
  readonly stage: "unconnected" | "stale" | "sent";
}

/** It is known once the head of the reply is on its way; the body follows by itself. */
export type Outcome = { readonly kind: "relayed" | "streaming" | "abandoned" } | Failure;

export interface RelayPlan {
  readonly app: Pick<App, "timeouts" | "maxBody">;
  readonly edits: HeaderEdits;
  /** Headers of the gateway's own for the reply. */
  readonly added: readonly string[];
  readonly turn: EndOfTurn;
}

/** How long an app may keep silent about `Expect: 100-continue` before it is taken not to know of it. */
const CONTINUE_AFTER = 1000;

/** Carries one request to the app, once, and its reply back. */
export class Relay {
  readonly #exchange: Exchange;
  readonly #outgoing: ClientRequest;
  readonly #plan: RelayPlan;
  #settle: ((outcome: Outcome) => void) | undefined;
  #socket: Socket | undefined;
  #reply: IncomingMessage | undefined;
  #bytesReadBefore = 0;
  #continueTimer: NodeJS.Timeout | undefined;

  constructor(exchange: Exchange, outgoing: ClientRequest, plan: RelayPlan) {
    this.#exchange = exchange;
    this.#outgoing = outgoing;
    this.#plan = plan;
  }

  run(settle: (outcome: Outcome) => void): void {
    const exchange = this.#exchange;
    const outgoing = this.#outgoing;
    this.#settle = settle;
    outgoing.on("socket", (socket) => this.#onConnected(socket));
    outgoing.on("information", (interim) => {
      if (interim.statusCode === 100) {
        this.#stopAwaitingContinue();
      }
      relayInterim(exchange, interim);
    });
    outgoing.on("response", (reply) => this.#onReply(reply));
    outgoing.on("error", (error) => this.#onError(error));
    outgoing.on("close", () => this.#settle && this.#fail("badGateway", "the app closed the connection"));
    outgoing.on("timeout", () => this.#onSilence());
    if (exchange.isWebSocket) {
      outgoing.on("upgrade", (reply, socket, head) => this.#onUpgrade(reply, socket, head));
    }
    exchange.response.on("close", this.#onClientClosed);
    if (!exchange.hasBody) {
      outgoing.end();
    }
  }

  readonly #onClientClosed = (): void => {
    this.#finish({ kind: "abandoned" });
    // A finished exchange has given its connection back by now, and this leaves it alone.
    this.#outgoing.destroy();
  };

  /** The body is not touched before there is a connection, so that another server can still be tried. */
  #onConnected(socket: Socket): void {
    const { request, response, hasBody } = this.#exchange;
    this.#socket = socket;
    this.#bytesReadBefore = socket.bytesRead;
    if (!hasBody) {
      return;
    }
    if (request.httpVersion !== "1.0" && request.headers.expect?.toLowerCase() === "100-continue") {
      this.#continueTimer = setTimeout(() => {
        this.#stopAwaitingContinue();
        response.writeContinue();
      }, CONTINUE_AFTER);
    }
    this.#sendBody();
  }

  #stopAwaitingContinue(): void {
    clearTimeout(this.#continueTimer);
    this.#continueTimer = undefined;
  }

  #sendBody(): void {
    const { request } = this.#exchange;
    const outgoing = this.#outgoing;
    let room = this.#plan.app.maxBody ?? Infinity;
    outgoing.write(NO_BYTES);
    outgoing.on("drain", () => request.resume());
    request.on("data", (chunk: Buffer) => {
      this.#stopAwaitingContinue();
      room -= chunk.length;
      if (outgoing.destroyed) {
        return;
      }
      if (room < 0) {
        this.#fail("tooLarge", "the body is larger than `maxBody`");
      } else if (!outgoing.write(chunk)) {
        request.pause();
      }
    });
    request.on("end", () => {
      // A body that was cut off must never look whole to the app.
      if (room >= 0 && !outgoing.destroyed) {
        outgoing.addTrailers(trailersForApp(this.#exchange, this.#plan.edits));
        outgoing.end();
      }
    });
  }

  #onReply(reply: IncomingMessage): void {
    const exchange = this.#exchange;
    try {
      relayReply(exchange, reply, this.#plan);
    } catch (error) {
      this.#fail("badGateway", messageOf(error));
      return;
    }
    this.#reply = reply;
    if (this.#plan.app.timeouts.idle !== undefined) {
      this.#socket?.setTimeout(this.#plan.app.timeouts.idle);
    }
    if (exchange.hasBody) {
      reply.prependListener("end", () => this.#abandonUpload());
    } else if (
      reply.headers["content-length"] === undefined &&
      reply.headers["transfer-encoding"] === undefined
    ) {
      this.#watchForReset(reply);
    }
    const isEventStream = reply.headers["content-type"]?.toLowerCase().startsWith("text/event-stream");
    this.#finish({ kind: isEventStream ? "streaming" : "relayed" });
  }

  /**
   * For a reply that only the closing connection ends. Node reports a reset that arrives together with the last
   * data as an orderly end, but a socket that was reset has no peer. After an upload a reset proves nothing:
   * it is also how an app that refused one hangs up.
   */
  #watchForReset(reply: IncomingMessage): void {
    const { socket } = reply;
    const onEnd = (): unknown =>
      socket.remoteAddress === undefined && this.#fail("badGateway", "the app reset the connection");
    socket.prependOnceListener("end", onEnd);
    reply.once("end", () => socket.off("end", onEnd));
  }

  /** The app has said all it will. If the client is still sending, nobody wants the rest. */
  #abandonUpload(): void {
    if (!this.#outgoing.writableEnded) {
      this.#outgoing.destroy();
      discardBody(this.#exchange);
    }
  }

  #onUpgrade(reply: IncomingMessage, socket: Socket, head: Buffer): void {
    try {
      relayUpgrade(this.#exchange, { reply, socket, head }, this.#plan.added, this.#plan.app.timeouts.idle);
      this.#finish({ kind: "streaming" });
    } catch (error) {
      socket.destroy();
      this.#fail("badGateway", messageOf(error));
    }
  }

  #onSilence(): void {
    if (this.#reply !== undefined && this.#plan.app.timeouts.idle === undefined) {
      return;
    }
    const isWaitingForClient =
      this.#continueTimer === undefined &&
      !this.#outgoing.writableEnded &&
      !this.#exchange.request.isPaused();
    if (isWaitingForClient) {
      this.#fail("requestTimeout", "the client stopped sending its body");
    } else {
      this.#fail("gatewayTimeout", "no answer within `timeouts.response`");
    }
  }

  #onError(error: Error): void {
    const isUnanswered = this.#socket?.bytesRead === this.#bytesReadBefore;
    const stage =
      this.#socket === undefined
        ? "unconnected"
        : this.#outgoing.reusedSocket && isUnanswered
          ? "stale"
          : "sent";
    this.#fail(error instanceof ConnectTimeout ? "gatewayTimeout" : "badGateway", messageOf(error), stage);
  }

  /** Once a reply is under way there is no other answer to give, and it is cut short instead. */
  #fail(problem: Failure["problem"], reason: string, stage: Failure["stage"] = "sent"): void {
    // A failure that follows the client's leaving is nobody's loss, and often its effect.
    this.#finish(
      hasClientLeft(this.#exchange) ? { kind: "abandoned" } : { kind: "failed", problem, reason, stage },
    );
    if (!this.#reply?.complete) {
      this.#reply?.destroy(new Error(reason));
      this.#outgoing.destroy();
      // Each member of a pool that is tried would leave one behind.
      this.#exchange.response.off("close", this.#onClientClosed);
    }
  }

  #finish(outcome: Outcome): void {
    this.#stopAwaitingContinue();
    this.#settle?.(outcome);
    this.#settle = undefined;
  }
}
