import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { open, type RootDatabase } from "lmdb";
import { InputError, messageOf, UnavailableError } from "../base/errors.ts";
import { Rows } from "./embedded-rows.ts";

/** The layout of the tables. The records inside them have versions of their own. */
const LAYOUT_VERSION = 1;
const REST_AFTER_FAILURE = 1000;

type Work<Result> = (rows: Rows) => Result;

interface Opened {
  readonly root: RootDatabase;
  readonly rows: Rows;
}

interface Write {
  readonly work: Work<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * The LMDB file and its transactions. A commit that fails at its last step leaves LMDB unusable until it is
 * opened again, and a write handed to it meanwhile hangs for good. So it is given one commit at a time.
 */
export class StoreFile {
  readonly #path: string;
  readonly #now: () => number;
  #opened: Opened | undefined;
  #waiting: Write[] = [];
  #committing: Promise<void> | undefined;
  #lastFailure: { readonly at: number; readonly error: UnavailableError } | undefined;
  #isClosed = false;

  constructor(folder: string, now: () => number) {
    this.#path = join(folder, `store-v${LAYOUT_VERSION}.mdb`);
    this.#now = now;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      // LMDB would let everyone read it, and the folder may have been there before.
      closeSync(openSync(this.#path, "a", 0o600));
      this.#open();
    } catch (error) {
      throw new InputError(`cannot open the store in ${folder}: ${messageOf(error)}; check \`dataDir\``);
    }
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  look<Result>(work: Work<Result>): Result {
    return this.#use(({ root, rows }) => {
      // Reads share a snapshot for a moment, which may predate a login or a logout in another process.
      root.resetReadTxn();
      return work(rows);
    });
  }

  /** Resolves once the change is on disk. */
  change<Result>(work: Work<Result>): Promise<Result> {
    if (this.#isClosed) {
      return Promise.reject(unavailable("closed"));
    }
    return new Promise((resolve, reject) => {
      this.#waiting.push({ work, resolve, reject });
      this.#committing ??= this.#commitWaiting();
    });
  }

  /** lmdb prints every failed commit, and it takes the removals in it down too. So on a full disk, try seldom. */
  add<Result>(work: Work<Result>): Promise<Result> {
    const failure = this.#lastFailure;
    return failure !== undefined && performance.now() - failure.at < REST_AFTER_FAILURE
      ? Promise.reject(failure.error)
      : this.change(work);
  }

  /** The snapshot of a process that was killed would keep every page freed since from being used again. */
  forgetDeadReaders(): void {
    this.#use(({ root }) => root.readerCheck());
  }

  async close(): Promise<void> {
    if (!this.#isClosed) {
      this.#isClosed = true;
      await this.#committing;
      await this.#opened?.root.close();
    }
  }

  #open(): Opened {
    if (this.#opened === undefined) {
      const root = open({
        path: this.#path,
        // Without overlapping syncs, a commit is on disk by the time it resolves.
        overlappingSync: false,
        // This batching makes a promise that nobody holds, whose rejection on a full disk ends the process.
        eventTurnBatching: false,
      });
      this.#opened = { root, rows: new Rows(root, this.#now) };
    }
    return this.#opened;
  }

  #use<Result>(work: (opened: Opened) => Result): Result {
    if (this.#isClosed) {
      throw unavailable("closed");
    }
    try {
      return work(this.#open());
    } catch (error) {
      throw unavailable(error);
    }
  }

  async #commitWaiting(): Promise<void> {
    await Promise.resolve();
    while (this.#waiting.length > 0) {
      const writes = this.#waiting.splice(0);
      try {
        const { root, rows } = this.#open();
        const answers = await root.transaction(() => writes.map((write) => carryOut(write, rows)));
        for (const answer of answers) {
          answer();
        }
      } catch (cause) {
        const error = unavailable(
          isFailedCommit(cause) ? `${await causeOf(cause)}; is the disk full?` : cause,
        );
        this.#lastFailure = { at: performance.now(), error };
        await this.#closeIfBroken();
        for (const { reject } of writes) {
          reject(error);
        }
      }
    }
    this.#committing = undefined;
  }

  async #closeIfBroken(): Promise<void> {
    try {
      this.#opened?.root.resetReadTxn();
      this.#opened?.rows.checkReadable();
    } catch {
      await this.#opened?.root.close().catch(() => {});
      this.#opened = undefined;
    }
  }
}

/** Gives what answers the write, which must wait for the commit. */
function carryOut({ work, resolve, reject }: Write, rows: Rows): () => void {
  try {
    const result = work(rows);
    return () => resolve(result);
  } catch (error) {
    return () => reject(unavailable(error));
  }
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
