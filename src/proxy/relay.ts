import type { EndOfTurn } from "../base/end-of-turn.ts";
import { messageOf } from "../base/errors.ts";
import type { App } from "../config/apps.ts";
import { type Exchange, hasClientLeft } from "../http/exchange.ts";
import { discardBody } from "../http/linger.ts";
import type { Connection, Receiver } from "./connection.ts";
import { cutShort, finishReply, relayBody, relayHead, relayInterim, relayUpgrade } from "./reply.ts";
import { headerIn, isRedirect, withHeaders } from "./reply-head.ts";
import type { ReplyHead, ReplyPart } from "./reply-reader.ts";
import type { HeaderEdits } from "./request-headers.ts";
import type { Screen } from "./screen.ts";
import { ScreenedReply } from "./screen.ts";
import { Upload } from "./upload.ts";

export interface Failure {
  readonly kind: "failed";
  readonly problem: "badGateway" | "gatewayTimeout" | "requestTimeout" | "tooLarge";
  readonly reason: string;
  /** `unconnected`: nothing was sent. `stale`: a kept-alive connection closed without a byte in answer. */
  readonly stage: "unconnected" | "stale" | "sent";
}

/** It is known once the head of the reply is on its way; the body follows by itself. */
export type Outcome =
  | { readonly kind: "relayed"; readonly redirectsTo: string | undefined }
  | { readonly kind: "streaming" | "abandoned" | "withheld" }
  | Failure;

/** What an app's settings ask to have changed in one exchange, or looked at. */
export interface Interception {
  /** Canonical names of the client's headers that do not go on. */
  readonly dropped: readonly string[];
  /** Changes the reply's headers, a flat list, in place. */
  editReply(headers: string[]): void;
  readonly screen?: Screen | undefined;
  /** Sees the request's body go by. */
  readonly onUpload?: ((chunk: Buffer) => void) | undefined;
}

export interface RelayPlan {
  readonly interception: Interception | undefined;
  readonly app: Pick<App, "timeouts" | "maxBody">;
  readonly edits: HeaderEdits;
  /** Headers of the gateway's own for the reply. */
  readonly added: readonly string[];
  /** Gives the reply's headers as the app's settings want them, before anything else looks at them. */
  readonly fitReply: ((headers: readonly string[]) => readonly string[]) | undefined;
  readonly turn: EndOfTurn;
}

/** Carries one request to the app, once, and its reply back. */
export class Relay implements Receiver {
  readonly #exchange: Exchange;
  readonly #plan: RelayPlan;
  /** Only the first outcome counts. */
  readonly #settle: (outcome: Outcome) => void;
  /** Undefined once it is given up: it may be someone else's by then. */
  #connection: Connection | undefined;
  #upload: Upload | undefined;
  #head: ReplyHead | undefined;

  constructor(exchange: Exchange, plan: RelayPlan, settle: (outcome: Outcome) => void) {
    this.#exchange = exchange;
    this.#plan = plan;
    this.#settle = settle;
  }

  send(connection: Connection, head: string): void {
    const { facts, response, hasBody } = this.#exchange;
    const { app, edits, turn, interception, fitReply } = this.#plan;
    this.#connection = connection;
    if (hasClientLeft(this.#exchange)) {
      this.#abandon();
      return;
    }
    const screen = interception?.screen;
    const receiver = screen ? new ScreenedReply(this, screen, connection.socket) : this;
    connection.begin(
      facts.method,
      app.timeouts.response,
      fitReply ? withHeaders(fitReply, receiver) : receiver,
    );
    turn.holdWrites(connection.socket);
    connection.socket.write(head, "latin1");
    response.on("close", () => this.#connection && this.#abandon());
    if (hasBody) {
      this.#upload = new Upload(this.#exchange, connection.socket, {
        maxBody: app.maxBody,
        edits,
        onChunk: interception?.onUpload,
        onTooLarge: () => this.#fail("tooLarge", "the body is larger than `maxBody`"),
        onError: (error) => this.onFailure(messageOf(error)),
      });
    }
  }

  onReply(part: ReplyPart): void {
    // A reply that was held back may outlast its client.
    if (this.#connection === undefined) {
      return;
    }
    try {
      for (const interim of part.interim) {
        if (interim.status === 100) {
          this.#upload?.stopAwaitingContinue();
        }
        relayInterim(this.#exchange, interim);
      }
      if (part.head !== undefined) {
        this.#onHead(part.head, part.rest);
      }
      if (this.#head !== undefined) {
        this.#onBody(this.#head, part);
      }
    } catch (error) {
      this.onFailure(messageOf(error));
    }
    if (part.fault !== undefined) {
      this.onFailure(part.fault);
    }
  }

  onFailure(reason: string): void {
    this.#fail("badGateway", reason, this.#connection?.mayBeStale ? "stale" : "sent");
  }

  onSilence(): void {
    if (this.#head !== undefined && this.#plan.app.timeouts.idle === undefined) {
      return;
    }
    if (this.#upload?.isWaitingForClient) {
      this.#fail("requestTimeout", "the client stopped sending its body");
    } else {
      this.#fail("gatewayTimeout", "no answer within `timeouts.response`");
    }
  }

  /** Drops the reply, of which the client has been sent nothing. */
  withhold(): void {
    this.#settle({ kind: "withheld" });
    this.#giveUp();
  }

  #onHead(head: ReplyHead, rest: Buffer | undefined): void {
    const { app } = this.#plan;
    if (rest !== undefined && this.#connection !== undefined) {
      relayUpgrade(
        this.#exchange,
        { head, rest, connection: this.#connection },
        this.#plan,
        app.timeouts.idle,
      );
      this.#connection = undefined;
      this.#settle({ kind: "streaming" });
      return;
    }
    relayHead(this.#exchange, head, this.#plan);
    this.#head = head;
    this.#upload?.stopAwaitingContinue();
    if (app.timeouts.idle !== undefined) {
      this.#connection?.socket.setTimeout(app.timeouts.idle);
    }
    const isEventStream = head.known.type?.toLowerCase().startsWith("text/event-stream");
    const redirectsTo = isRedirect(head) ? headerIn(head, "location") : undefined;
    this.#settle(isEventStream ? { kind: "streaming" } : { kind: "relayed", redirectsTo });
  }

  #onBody(head: ReplyHead, { body, trailers, fault }: ReplyPart): void {
    const { response } = this.#exchange;
    const socket = this.#connection?.socket;
    if (trailers === undefined) {
      if (!relayBody(response, body) && !socket?.isPaused()) {
        socket?.pause();
        response.once("drain", () => this.#connection?.socket.resume());
      }
    } else if (this.#wasReset(head)) {
      this.onFailure("the app reset the connection");
    } else {
      this.#giveUp(fault === undefined ? head : undefined);
      this.#plan.turn.run(() => finishReply(response, head, body, trailers));
    }
  }

  /**
   * For a reply that only the closing connection ends. After an upload a reset proves nothing: it is also how an app
   * that refused one hangs up.
   */
  #wasReset({ hasBody, known }: ReplyHead): boolean {
    const endsByClosing = hasBody && known.length === undefined && known.coding === undefined;
    return endsByClosing && this.#upload === undefined && (this.#connection?.wasReset ?? true);
  }

  /** Once a reply is under way there is no other answer to give, and it is cut short instead. */
  #fail(problem: Failure["problem"], reason: string, stage: Failure["stage"] = "sent"): void {
    const head = this.#head;
    if (this.#connection === undefined) {
      return;
    }
    // A failure that follows the client's leaving is nobody's loss, and often its effect.
    this.#settle(
      hasClientLeft(this.#exchange) ? { kind: "abandoned" } : { kind: "failed", problem, reason, stage },
    );
    this.#giveUp();
    if (head !== undefined) {
      this.#plan.turn.run(() => cutShort(this.#exchange, head));
    }
  }

  #abandon(): void {
    this.#settle({ kind: "abandoned" });
    this.#giveUp();
  }

  /** The connection is used again only after a whole request, a whole reply with this head, and nothing else. */
  #giveUp(head?: ReplyHead): void {
    const isSent = this.#upload?.stop() ?? true;
    if (isSent && head !== undefined) {
      this.#connection?.release(head);
    } else {
      this.#connection?.destroy();
    }
    this.#connection = undefined;
    if (!isSent && this.#head !== undefined) {
      // The app has said all it will. If the client is still sending, nobody wants the rest.
      discardBody(this.#exchange);
    }
  }
}
