import type { Writable } from "node:stream";

/**
 * Puts writes off until the event loop has read everything that is ready, and then makes them in a row.
 * Under load that wakes the processes at the other ends once and not for each message, which costs more than
 * the write itself. With nothing else to do, the delay is a few microseconds.
 */
export class EndOfTurn {
  #work: (() => void)[] = [];

  run(work: () => void): void {
    if (this.#work.push(work) === 1) {
      setImmediate(() => this.#flush());
    }
  }

  holdWrites(stream: Writable): void {
    if (stream.writableCorked === 0) {
      stream.cork();
      this.run(() => stream.uncork());
    }
  }

  #flush(): void {
    const due = this.#work;
    this.#work = [];
    for (const work of due) {
      work();
    }
  }
}
