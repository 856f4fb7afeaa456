import type { Socket } from "node:net";
import { messageOf } from "../base/errors.ts";
import type { Receiver } from "./connection.ts";
import type { ReplyHead, ReplyPart } from "./reply-reader.ts";

/** Looks at a reply before the client is sent any of it. */
export interface Screen {
  /** With `read`, the reply waits for `judgeStart`. `body` is given if all of it came with the head. */
  judgeHead(head: ReplyHead, body?: readonly Buffer[]): "pass" | "withhold" | "read";
  judgeStart(head: ReplyHead, start: readonly Buffer[]): Promise<"pass" | "withhold">;
}

export const SCREENED_BYTES: number = 256 * 1024;

/** A page that comes bit by bit is a stream, and is judged on what has come by then. */
const MAX_PAUSE = 300;
const MAX_HOLD = 1500;

interface Screened extends Receiver {
  withhold(): void;
}

/** Stands between a connection and its receiver, and holds back what happens until the screen has judged the reply. */
export class ScreenedReply implements Receiver {
  readonly #receiver: Screened;
  readonly #screen: Screen;
  readonly #socket: Socket;
  readonly #held: (() => void)[] = [];
  readonly #start: Buffer[] = [];
  #length = 0;
  #state: "awaiting" | "reading" | "judging" | "passing" = "awaiting";
  #isWhole = false;
  #judge: () => void = () => {};
  #pause: NodeJS.Timeout | undefined;

  constructor(receiver: Screened, screen: Screen, socket: Socket) {
    this.#receiver = receiver;
    this.#screen = screen;
    this.#socket = socket;
  }

  onReply(part: ReplyPart): void {
    if (this.#state === "awaiting" && part.head !== undefined) {
      const verdict = this.#screen.judgeHead(part.head, part.trailers && part.body);
      if (verdict === "withhold") {
        this.#receiver.withhold();
        return;
      }
      this.#state = "passing";
      if (verdict === "read") {
        this.#hold(part.head);
      }
    }
    if (this.#state === "awaiting" || this.#state === "passing") {
      this.#receiver.onReply(part);
    } else if (this.#isWhole) {
      // Whatever follows a whole reply leaves the connection unfit for another.
      this.#socket.destroy();
    } else {
      this.#take(part);
    }
  }

  onFailure(reason: string): void {
    this.#inOrder(() => this.#receiver.onFailure(reason));
  }

  onSilence(): void {
    this.#inOrder(() => this.#receiver.onSilence());
  }

  #hold(head: ReplyHead): void {
    this.#state = "reading";
    this.#judge = () => {
      if (this.#state === "reading") {
        this.#state = "judging";
        clearTimeout(this.#pause);
        clearTimeout(deadline);
        this.#socket.pause();
        this.#screen.judgeStart(head, this.#start).then(
          (verdict) => (verdict === "pass" ? this.#release() : this.#receiver.withhold()),
          (error) => this.#receiver.onFailure(messageOf(error)),
        );
      }
    };
    const deadline = setTimeout(this.#judge, MAX_HOLD);
    this.#pause = setTimeout(this.#judge, MAX_PAUSE);
  }

  #take(part: ReplyPart): void {
    this.#held.push(() => this.#receiver.onReply(part));
    for (const chunk of part.body) {
      this.#start.push(chunk);
      this.#length += chunk.length;
    }
    this.#isWhole = part.trailers !== undefined;
    if (this.#isWhole) {
      // The receiver tells an orderly end from a reset by this, which a socket remembers only once it is asked.
      void this.#socket.remoteAddress;
    }
    if (this.#isWhole || part.fault !== undefined || this.#length >= SCREENED_BYTES) {
      this.#judge();
    } else if (this.#state === "reading") {
      this.#pause?.refresh();
    }
  }

  #inOrder(event: () => void): void {
    if (this.#state === "reading" || this.#state === "judging") {
      this.#held.push(event);
      this.#judge();
    } else {
      event();
    }
  }

  #release(): void {
    this.#state = "passing";
    this.#start.length = 0;
    this.#socket.resume();
    for (const event of this.#held.splice(0)) {
      event();
    }
  }
}
