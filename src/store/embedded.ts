import { EventEmitter } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { type Database, open, type RootDatabase } from "lmdb";
import { InputError, messageOf, UnavailableError } from "../errors.ts";
import type { Log } from "../observe/log.ts";
import type { Count, Range, Store } from "./store.ts";

/** The layout below. The records inside it have versions of their own. */
const LAYOUT_VERSION = 1;
const SWEEP_INTERVAL = 30_000;
const SWEEP_BATCH = 1000;

/** An expiry of 0 is never. */
type Row = [expiresAt: number, value: string];

/** LMDB in `folder`: durable, and safe to share between processes on one machine. */
export class EmbeddedStore implements Store {
  readonly #root: RootDatabase;
  readonly #rows: Database<Row, string>;
  /** Each row that expires, ordered by when, so that a sweep reads only what is due. */
  readonly #expiries: Database<null, [expiresAt: number, key: string]>;
  readonly #changes = new EventEmitter();
  readonly #now: () => number;
  readonly #sweeper: NodeJS.Timeout;

  constructor(folder: string, log: Log, now: () => number) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      // Without overlapping syncs, a commit is on disk by the time it resolves.
      this.#root = open({ path: join(folder, `store-v${LAYOUT_VERSION}.mdb`), overlappingSync: false });
      this.#rows = this.#root.openDB({ name: "rows", encoding: "json" });
      this.#expiries = this.#root.openDB({ name: "expiries", encoding: "json" });
    } catch (error) {
      throw new InputError(`cannot open the store in ${folder}: ${messageOf(error)}; check \`dataDir\``);
    }
    this.#now = now;
    this.#sweeper = setInterval(
      () => this.sweep().catch((error) => log.warn(messageOf(error))),
      SWEEP_INTERVAL,
    ).unref();
  }

  async get(key: string): Promise<string | undefined> {
    try {
      const value = this.#read(key);
      if (value !== undefined) {
        return value;
      }
      // Reads share a snapshot for a moment, which may predate a login in another process.
      this.#root.resetReadTxn();
      return this.#read(key);
    } catch (error) {
      throw unavailable(error);
    }
  }

  put(key: string, value: string, lifetime: number): Promise<void> {
    return this.#transact(() => this.#write(key, value, lifetime));
  }

  swap(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    lifetime: number,
  ): Promise<boolean> {
    return this.#transact(() => {
      const isAsExpected = this.#read(key) === expected;
      if (isAsExpected) {
        this.#write(key, next, lifetime);
      }
      return isAsExpected;
    });
  }

  delete(key: string): Promise<boolean> {
    return this.#transact(() => {
      const existed = this.#read(key) !== undefined;
      this.#write(key, undefined, 0);
      return existed;
    });
  }

  count(key: string, amount: number, lifetime: number): Promise<Count> {
    return this.#transact(() => {
      const old = this.#read(key);
      const count = Math.max(0, (Number(old) || 0) + amount);
      const timeLeft = old === undefined ? lifetime : (this.#rows.get(key)?.[0] ?? 0) - this.#now();
      this.#write(key, count > 0 ? String(count) : undefined, timeLeft);
      return { count, timeLeft };
    });
  }

  addMember(set: string, member: string, lifetime: number): Promise<void> {
    return this.put(memberKey(set, member), "", lifetime);
  }

  async removeMember(set: string, member: string): Promise<void> {
    await this.delete(memberKey(set, member));
  }

  async members(set: string, { prefix, after, limit }: Range): Promise<string[]> {
    const wanted = memberKey(set, prefix);
    const members: string[] = [];
    try {
      this.#root.resetReadTxn();
      for (const key of this.#rows.getKeys({ start: memberKey(set, after ?? prefix) })) {
        const member = key.slice(memberKey(set, "").length);
        if (!key.startsWith(wanted) || members.length === limit) {
          break;
        }
        if (member !== after && this.#read(key) !== undefined) {
          members.push(member);
        }
      }
    } catch (error) {
      throw unavailable(error);
    }
    return members;
  }

  announceChange(key: string): void {
    this.#changes.emit("change", key);
  }

  onChange(listener: (key: string) => void): void {
    this.#changes.on("change", listener);
  }

  /** Frees the room of expired rows, and says how many there were. */
  async sweep(): Promise<number> {
    const swept = await this.#transact(() => {
      const due = [...this.#expiries.getKeys({ end: [this.#now()], limit: SWEEP_BATCH })];
      for (const entry of due) {
        this.#rows.removeSync(entry[1]);
        this.#expiries.removeSync(entry);
      }
      return due.length;
    });
    return swept < SWEEP_BATCH ? swept : swept + (await this.sweep());
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    await this.#root.close();
  }

  #read(key: string): string | undefined {
    const row = this.#rows.get(key);
    return row !== undefined && (row[0] === 0 || row[0] > this.#now()) ? row[1] : undefined;
  }

  #write(key: string, value: string | undefined, lifetime: number): void {
    const old = this.#rows.get(key);
    if (old !== undefined) {
      this.#expiries.removeSync([old[0], key]);
    }
    if (value === undefined) {
      this.#rows.removeSync(key);
    } else if (lifetime === Infinity) {
      this.#rows.putSync(key, [0, value]);
    } else {
      const expiresAt = Math.ceil(this.#now() + lifetime);
      this.#rows.putSync(key, [expiresAt, value]);
      this.#expiries.putSync([expiresAt, key], null);
    }
  }

  async #transact<Result>(work: () => Result): Promise<Result> {
    try {
      return await this.#root.transaction(work);
    } catch (error) {
      throw unavailable(error);
    }
  }
}

function memberKey(set: string, member: string): string {
  return `set:${set}:${member}`;
}

function unavailable(error: unknown): UnavailableError {
  return new UnavailableError(`the embedded store: ${messageOf(error)}`);
}
