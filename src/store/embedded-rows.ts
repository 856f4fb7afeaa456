import type { Database, RootDatabase } from "lmdb";

/** LMDB takes 1978 bytes, and a row's key also goes into the expiry index. */
const MAX_KEY_BYTES = 1960;
const TIME_BYTES = 8;

/** What a damaged row reads as. Not nothing, which could lift a lock; and no record format accepts it. */
const UNREADABLE = "\ufffd";

export interface Row {
  /** 0 is never. */
  readonly expiresAt: number;
  readonly value: string;
}

/** The two tables of the embedded store. Keys are bytes, so that they sort as they do in Redis. */
export class Rows {
  readonly #rows: Database<string, Buffer>;
  /** Each row that expires, ordered by when, so that a sweep reads only what is due. */
  readonly #expiries: Database<string, Buffer>;
  readonly #now: () => number;

  constructor(root: RootDatabase, now: () => number) {
    this.#rows = root.openDB({ name: "rows", encoding: "string", keyEncoding: "binary" });
    this.#expiries = root.openDB({ name: "expiries", encoding: "string", keyEncoding: "binary" });
    this.#now = now;
  }

  read(key: Buffer): Row | undefined {
    const row = this.#stored(key);
    return row !== undefined && (row.expiresAt === 0 || row.expiresAt > this.#now()) ? row : undefined;
  }

  /** Throws if LMDB is broken. Reading a range would not: lmdb takes the error for the range's end. */
  checkReadable(): void {
    this.#rows.get(Buffer.of(0));
  }

  keysFrom(start: Buffer): Iterable<Buffer> {
    this.checkReadable();
    return start.length > MAX_KEY_BYTES ? [] : this.#rows.getKeys({ start });
  }

  /** Only inside a transaction, like the other writes. */
  write(key: Buffer, value: string | undefined, lifetime: number): void {
    const expiresAt = lifetime === Infinity ? 0 : Math.ceil(this.#now() + lifetime);
    this.writeRow(key, value !== undefined && lifetime > 0 ? { expiresAt, value } : undefined);
  }

  writeRow(key: Buffer, row: Row | undefined): void {
    // Before anything is changed: an error does not undo the transaction, which other writes share.
    if (row !== undefined && key.length > MAX_KEY_BYTES) {
      throw new Error(`a key is longer than ${MAX_KEY_BYTES} bytes`);
    }
    const old = this.#stored(key);
    if (old !== undefined) {
      this.#expiries.removeSync(expiryKey(old.expiresAt, key));
      this.#rows.removeSync(key);
    }
    if (row !== undefined) {
      this.#rows.putSync(key, JSON.stringify([row.expiresAt, row.value]));
      if (row.expiresAt !== 0) {
        this.#expiries.putSync(expiryKey(row.expiresAt, key), "");
      }
    }
  }

  due(limit: number): Buffer[] {
    const end = expiryKey(Math.floor(this.#now()) + 1, Buffer.alloc(0));
    return [...this.#expiries.getKeys({ end, limit }).map((entry) => Buffer.from(entry))];
  }

  /** Says how many entries of the index it went through. */
  dropExpired(limit: number): number {
    const due = this.due(limit);
    for (const entry of due) {
      const key = entry.subarray(TIME_BYTES);
      // A row that was damaged and then replaced has left its old entry behind.
      if (this.read(key) === undefined) {
        this.#rows.removeSync(key);
      }
      this.#expiries.removeSync(entry);
    }
    return due.length;
  }

  #stored(key: Buffer): Row | undefined {
    const text = key.length > MAX_KEY_BYTES ? undefined : this.#rows.get(key);
    return text === undefined ? undefined : (parseRow(text) ?? { expiresAt: 0, value: UNREADABLE });
  }
}

function parseRow(text: string): Row | undefined {
  try {
    const [expiresAt, value] = JSON.parse(text);
    return typeof expiresAt === "number" && typeof value === "string" ? { expiresAt, value } : undefined;
  } catch {
    return undefined;
  }
}

/** Positive doubles sort by their bytes. */
function expiryKey(expiresAt: number, key: Buffer): Buffer {
  const time = Buffer.alloc(TIME_BYTES);
  time.writeDoubleBE(expiresAt);
  return Buffer.concat([time, key]);
}
