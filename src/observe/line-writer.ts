import type { Writable } from "node:stream";

/** A pipe keeps a write of up to 4 KiB in one piece, so the lines of several workers do not mix. */
const MAX_BATCH = 4000;
const MAX_UNREAD_BYTES = 4 * 1024 * 1024;

/** Writes log lines in batches. While the reader is stalled it drops them, so that no request ever waits for it. */
export class LineWriter {
  readonly #stream: Writable;
  #batch = "";
  #dropped = 0;
  #isScheduled = false;

  constructor(stream: Writable) {
    this.#stream = stream;
    // A log that cannot be written is no reason to stop serving.
    stream.on("error", () => {});
  }

  write(line: string): void {
    if (this.#batch.length + line.length > MAX_BATCH) {
      this.#flush();
    }
    if (this.#stream.writableLength > MAX_UNREAD_BYTES) {
      this.#dropped += 1;
      return;
    }
    this.#batch += this.#dropped === 0 ? line : this.#admitLoss() + line;
    if (!this.#isScheduled) {
      this.#isScheduled = true;
      setImmediate(() => {
        this.#isScheduled = false;
        this.#flush();
      });
    }
  }

  #admitLoss(): string {
    const entry = {
      level: "warn",
      time: new Date().toISOString(),
      dropped: this.#dropped,
      msg: "log lines were dropped",
    };
    this.#dropped = 0;
    return `${JSON.stringify(entry)}\n`;
  }

  #flush(): void {
    if (this.#batch !== "") {
      this.#stream.write(this.#batch);
      this.#batch = "";
    }
  }
}
