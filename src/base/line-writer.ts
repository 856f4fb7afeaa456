import type { Writable } from "node:stream";

/** A pipe keeps a write of up to 4 KiB in one piece, so the lines of several workers do not mix. */
const MAX_BATCH = 3900;
const MAX_UNREAD_BYTES = 4 * 1024 * 1024;

/** Writes log lines in batches. While the reader is stalled it drops them, so that no request ever waits for it. */
export class LineWriter {
  readonly #stream: Writable;
  /** Node would join waiting writes into one, so each batch is handed over only after the one before. */
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  #batch = "";
  #batchBytes = 0;
  #dropped = 0;
  #isScheduled = false;

  constructor(stream: Writable) {
    this.#stream = stream;
    // A log that cannot be written is no reason to stop serving.
    stream.on("error", () => {});
  }

  write(line: string): void {
    const bytes = Buffer.byteLength(line);
    if (this.#batchBytes + bytes > MAX_BATCH) {
      this.#flush();
    }
    if (this.#queuedBytes > MAX_UNREAD_BYTES) {
      this.#dropped += 1;
      return;
    }
    this.#batch += this.#dropped === 0 ? line : this.#admitLoss() + line;
    this.#batchBytes += bytes;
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
    if (this.#batch === "") {
      return;
    }
    const batch = Buffer.from(this.#batch);
    this.#batch = "";
    this.#batchBytes = 0;
    this.#queuedBytes += batch.length;
    if (this.#queue.push(batch) === 1) {
      this.#send(batch);
    }
  }

  #send(batch: Buffer): void {
    this.#stream.write(batch, () => {
      this.#queue.shift();
      this.#queuedBytes -= batch.length;
      if (this.#queue[0] !== undefined) {
        this.#send(this.#queue[0]);
      }
    });
  }
}
