import { EventEmitter } from "node:events";
import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { open, type RootDatabase } from "lmdb";
import { InputError, messageOf, UnavailableError } from "../errors.ts";
import type { Log } from "../observe/log.ts";
import { Rows } from "./embedded-rows.ts";
import { CENTURY, type Count, pageStart, type Range, type Store } from "./store.ts";

/** The layout of the tables. The records inside them have versions of their own. */
const LAYOUT_VERSION = 1;
const SWEEP_INTERVAL = 5000;
const SWEEP_BATCH = 1000;
const REST_AFTER_FAILURE = 1000;

/** No UTF-8 text holds this byte, so no key, set or member can be taken for another. */
const SEPARATOR = Buffer.of(0xff);

/** LMDB in `folder`: durable, and safe to share between processes on one machine. */
export class EmbeddedStore implements Store {
  readonly #root: RootDatabase;
  readonly #rows: Rows;
  readonly #changes = new EventEmitter().setMaxListeners(0);
  readonly #now: () => number;
  readonly #sweeper: NodeJS.Timeout;
  #isClosed = false;
  #lastFailure: { readonly at: number; readonly error: UnavailableError } | undefined;

  constructor(folder: string, log: Log, now: () => number) {
    const path = join(folder, `store-v${LAYOUT_VERSION}.mdb`);
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      // LMDB would let everyone read it, and the folder may have been there before.
      closeSync(openSync(path, "a", 0o600));
      this.#root = open({
        path,
        // Without overlapping syncs, a commit is on disk by the time it resolves.
        overlappingSync: false,
        // This batching makes a promise that nobody holds, whose rejection on a full disk ends the process.
        eventTurnBatching: false,
      });
      this.#rows = new Rows(this.#root, now);
    } catch (error) {
      throw new InputError(`cannot open the store in ${folder}: ${messageOf(error)}; check \`dataDir\``);
    }
    this.#now = now;
    let wasFailing = false;
    this.#sweeper = setInterval(async () => {
      const failure = await this.sweep().then(() => undefined, messageOf);
      if (failure !== undefined && !wasFailing && !this.#isClosed) {
        log.warn(`expired records cannot be removed: ${failure}`);
      }
      wasFailing = failure !== undefined;
    }, SWEEP_INTERVAL).unref();
  }

  async get(key: string): Promise<string | undefined> {
    return this.#look(() => this.#rows.read(Buffer.from(key))?.value);
  }

  put(key: string, value: string, lifetime: number): Promise<void> {
    return this.#transactToAdd(() => this.#rows.write(Buffer.from(key), value, lifetime));
  }

  swap(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    lifetime: number,
  ): Promise<boolean> {
    const bytes = Buffer.from(key);
    return this.#transact(() => {
      const isAsExpected = this.#rows.read(bytes)?.value === expected;
      if (isAsExpected) {
        this.#rows.write(bytes, next, lifetime);
      }
      return isAsExpected;
    });
  }

  delete(key: string): Promise<boolean> {
    const bytes = Buffer.from(key);
    return this.#transact(() => {
      const existed = this.#rows.read(bytes) !== undefined;
      this.#rows.writeRow(bytes, undefined);
      return existed;
    });
  }

  count(key: string, amount: number, lifetime: number): Promise<Count> {
    const bytes = Buffer.from(key);
    return this.#transactToAdd(() => {
      const now = this.#now();
      const old = this.#rows.read(bytes);
      const count = Math.max(0, (Number(old?.value) || 0) + amount);
      const expiresAt = old?.expiresAt || Math.ceil(now + Math.min(lifetime, CENTURY));
      this.#rows.writeRow(bytes, count > 0 ? { expiresAt, value: String(count) } : undefined);
      return { count, timeLeft: expiresAt - now };
    });
  }

  addMember(set: string, member: string, lifetime: number): Promise<void> {
    return this.#transactToAdd(() => this.#rows.write(memberKey(set, member), "", lifetime));
  }

  removeMember(set: string, member: string): Promise<void> {
    return this.#transact(() => this.#rows.writeRow(memberKey(set, member), undefined));
  }

  async members(set: string, range: Range): Promise<string[]> {
    const wanted = memberKey(set, range.prefix);
    const nameLength = memberKey(set, "").length;
    const { member, isIncluded } = pageStart(range);
    const start = memberKey(set, member);
    return this.#look(() => {
      const members: string[] = [];
      for (const key of this.#rows.keysFrom(start)) {
        if (!wanted.equals(key.subarray(0, wanted.length)) || members.length === range.limit) {
          break;
        }
        if ((isIncluded || !start.equals(key)) && this.#rows.read(key) !== undefined) {
          members.push(key.toString("utf8", nameLength));
        }
      }
      return members;
    });
  }

  /** Reaches only this process. The others notice within the second for which they keep a record. */
  announceChange(key: string): void {
    this.#changes.emit("change", key);
  }

  onChange(listener: (key: string) => void): void {
    this.#changes.on("change", listener);
  }

  /** Frees the room of expired rows, and says how many there were. */
  async sweep(): Promise<number> {
    // The snapshot of a process that was killed would keep every page freed since from being used again.
    this.#look(() => this.#root.readerCheck());
    let swept = 0;
    while (this.#look(() => this.#rows.due(1).length > 0)) {
      swept += await this.#transact(() => this.#rows.dropExpired(SWEEP_BATCH));
    }
    return swept;
  }

  async close(): Promise<void> {
    if (!this.#isClosed) {
      this.#isClosed = true;
      clearInterval(this.#sweeper);
      await this.#root.close();
    }
  }

  #look<Result>(work: () => Result): Result {
    this.#checkOpen();
    try {
      // Reads share a snapshot for a moment, which may predate a login or a logout in another process.
      this.#root.resetReadTxn();
      return work();
    } catch (error) {
      throw unavailable(error);
    }
  }

  async #transact<Result>(work: () => Result): Promise<Result> {
    this.#checkOpen();
    try {
      return await this.#root.transaction(work);
    } catch (error) {
      if (!isFailedCommit(error)) {
        throw unavailable(error);
      }
      const failure = unavailable(`${await causeOf(error)}; is the disk full?`);
      this.#lastFailure = { at: performance.now(), error: failure };
      throw failure;
    }
  }

  /** lmdb prints every failed commit, and it takes the removals in it down too. So on a full disk, try seldom. */
  #transactToAdd<Result>(work: () => Result): Promise<Result> {
    const failure = this.#lastFailure;
    return failure !== undefined && performance.now() - failure.at < REST_AFTER_FAILURE
      ? Promise.reject(failure.error)
      : this.#transact(work);
  }

  #checkOpen(): void {
    if (this.#isClosed) {
      throw unavailable("closed");
    }
  }
}

function memberKey(set: string, member: string): Buffer {
  return Buffer.concat([SEPARATOR, Buffer.from(set), SEPARATOR, Buffer.from(member)]);
}

interface FailedCommit {
  readonly commitError: Promise<never>;
}

function isFailedCommit(error: unknown): error is FailedCommit {
  return error instanceof Error && "commitError" in error && error.commitError instanceof Promise;
}

/** lmdb tells why a commit failed in a second promise, which must be handled and may never settle. */
function causeOf({ commitError }: FailedCommit): Promise<string> {
  const cause = commitError.catch((error) => messageOf(error).replace(/: Attempting to write.*/, ""));
  return Promise.race([cause, sleep(100, "a write failed")]);
}

function unavailable(error: unknown): UnavailableError {
  return new UnavailableError(`the embedded store: ${messageOf(error)}`);
}
