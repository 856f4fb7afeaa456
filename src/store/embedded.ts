import { EventEmitter } from "node:events";
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { StoreFile } from "./embedded-file.ts";
import { CENTURY, type Count, pageStart, type Range, type Store } from "./store.ts";

const SWEEP_INTERVAL = 5000;
const SWEEP_BATCH = 1000;

/** No UTF-8 text holds this byte, so no key, set or member can be taken for another. */
const SEPARATOR = Buffer.of(0xff);

/** LMDB in `folder`: durable, and safe to share between processes on one machine. */
export class EmbeddedStore implements Store {
  readonly #file: StoreFile;
  readonly #changes = new EventEmitter().setMaxListeners(0);
  readonly #now: () => number;
  readonly #sweeper: NodeJS.Timeout;

  constructor(folder: string, log: Log, now: () => number) {
    this.#file = new StoreFile(folder, now);
    this.#now = now;
    let wasFailing = false;
    this.#sweeper = setInterval(async () => {
      const failure = await this.sweep().then(() => undefined, messageOf);
      if (failure !== undefined && !wasFailing && !this.#file.isClosed) {
        log.warn(`expired records cannot be removed: ${failure}`);
      }
      wasFailing = failure !== undefined;
    }, SWEEP_INTERVAL).unref();
  }

  async get(key: string): Promise<string | undefined> {
    return this.#file.look((rows) => rows.read(Buffer.from(key))?.value);
  }

  put(key: string, value: string, lifetime: number): Promise<void> {
    return this.#file.add((rows) => rows.write(Buffer.from(key), value, lifetime));
  }

  swap(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    lifetime: number,
  ): Promise<boolean> {
    const bytes = Buffer.from(key);
    return this.#file.change((rows) => {
      const isAsExpected = rows.read(bytes)?.value === expected;
      if (isAsExpected) {
        rows.write(bytes, next, lifetime);
      }
      return isAsExpected;
    });
  }

  delete(key: string): Promise<boolean> {
    const bytes = Buffer.from(key);
    return this.#file.change((rows) => {
      const existed = rows.read(bytes) !== undefined;
      rows.writeRow(bytes, undefined);
      return existed;
    });
  }

  count(key: string, amount: number, lifetime: number): Promise<Count> {
    const bytes = Buffer.from(key);
    return this.#file.add((rows) => {
      const now = this.#now();
      const old = rows.read(bytes);
      const count = Math.max(0, (Number(old?.value) || 0) + amount);
      const expiresAt = old?.expiresAt || Math.ceil(now + Math.min(lifetime, CENTURY));
      rows.writeRow(bytes, count > 0 ? { expiresAt, value: String(count) } : undefined);
      return { count, timeLeft: expiresAt - now };
    });
  }

  addMember(set: string, member: string, lifetime: number): Promise<void> {
    return this.#file.add((rows) => rows.write(memberKey(set, member), "", lifetime));
  }

  removeMember(set: string, member: string): Promise<void> {
    return this.#file.change((rows) => rows.writeRow(memberKey(set, member), undefined));
  }

  async members(set: string, range: Range): Promise<string[]> {
    const wanted = memberKey(set, range.prefix);
    const nameLength = memberKey(set, "").length;
    const { member, isIncluded } = pageStart(range);
    const start = memberKey(set, member);
    return this.#file.look((rows) => {
      const members: string[] = [];
      for (const key of rows.keysFrom(start)) {
        if (!wanted.equals(key.subarray(0, wanted.length)) || members.length === range.limit) {
          break;
        }
        if ((isIncluded || !start.equals(key)) && rows.read(key) !== undefined) {
          members.push(key.toString("utf8", nameLength));
        }
      }
      return members;
    });
  }

  async keys(prefix: string): Promise<string[]> {
    const wanted = Buffer.from(prefix);
    return this.#file.look((rows) => {
      const keys: string[] = [];
      for (const key of rows.keysFrom(wanted)) {
        if (!wanted.equals(key.subarray(0, wanted.length))) {
          break;
        }
        if (rows.read(key) !== undefined) {
          keys.push(key.toString());
        }
      }
      return keys;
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
    this.#file.forgetDeadReaders();
    let swept = 0;
    while (this.#file.look((rows) => rows.due(1).length > 0)) {
      swept += await this.#file.change((rows) => rows.dropExpired(SWEEP_BATCH));
    }
    return swept;
  }

  close(): Promise<void> {
    clearInterval(this.#sweeper);
    return this.#file.close();
  }
}

function memberKey(set: string, member: string): Buffer {
  return Buffer.concat([SEPARATOR, Buffer.from(set), SEPARATOR, Buffer.from(member)]);
}
