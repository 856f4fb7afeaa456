import { z } from "zod";
import type { Settings } from "../config/settings.ts";
import type { Identity } from "../realms/directory.ts";
import { recordFormat } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import { digestOf, newSecret } from "./secrets.ts";

export interface Session {
  readonly identity: Identity;
  readonly createdAt: number;
  /** When idle expiry was last pushed back. */
  readonly renewedAt: number;
}

export const identitySchema: z.ZodType<Identity> = z.object({
  principals: z.array(z.object({ realm: z.string(), name: z.string() })).min(1),
  namesakes: z.array(z.string()),
});

const FORMAT = recordFormat<Session>(
  1,
  z.object({ identity: identitySchema, createdAt: z.number(), renewedAt: z.number() }),
);

/** How long a process trusts what it read, and so the longest that a lost announcement can matter. */
const KEEP_FOR = 1000;
const MAX_RENEWAL_INTERVAL = 60_000;

export class Sessions {
  readonly #store: Store;
  readonly #limits: () => Settings["session"];
  readonly #now: () => number;
  /** Promises, so that requests share one read, and so that a logout also drops a read under way. */
  #kept = new Map<string, Promise<Session | undefined>>();
  #keptSince = 0;

  constructor(store: Store, limits: () => Settings["session"], now: () => number) {
    this.#store = store;
    this.#limits = limits;
    this.#now = now;
    store.onChange((key) => this.#kept.delete(key));
  }

  /** Returns the secret for the cookie, which is kept nowhere else. */
  async start(identity: Identity): Promise<string> {
    const secret = newSecret();
    const now = this.#now();
    const session = { identity, createdAt: now, renewedAt: now };
    await this.#store.put(keyOf(secret), FORMAT.encode(session), this.#timeLeft(session));
    return secret;
  }

  /** The live session behind a cookie. Asking counts as activity. */
  resume(secret: string): Promise<Session | undefined> {
    const now = this.#now();
    if (now - this.#keptSince >= KEEP_FOR || now < this.#keptSince) {
      this.#kept = new Map();
      this.#keptSince = now;
    }
    const key = keyOf(secret);
    let session = this.#kept.get(key);
    if (session === undefined) {
      session = this.#read(key);
      this.#kept.set(key, session);
    }
    return session;
  }

  async end(secret: string): Promise<void> {
    const key = keyOf(secret);
    await this.#store.delete(key);
    this.#kept.delete(key);
    this.#store.announceChange(key);
  }

  async #read(key: string): Promise<Session | undefined> {
    const stored = await this.#store.get(key);
    const session = FORMAT.decode(stored);
    if (session === undefined || this.#timeLeft(session) <= 0) {
      return undefined;
    }
    const now = this.#now();
    if (now - session.renewedAt >= Math.min(this.#limits().idle / 10, MAX_RENEWAL_INTERVAL)) {
      const renewed = { ...session, renewedAt: now };
      // A swap cannot bring back what a logout deleted. If it fails, the next read tries again.
      this.#store.swap(key, stored, FORMAT.encode(renewed), this.#timeLeft(renewed)).catch(() => {});
    }
    return session;
  }

  #timeLeft({ createdAt, renewedAt }: Session): number {
    const { idle, max } = this.#limits();
    return Math.min(renewedAt + idle, createdAt + max) - this.#now();
  }
}

function keyOf(secret: string): string {
  return `session:${digestOf(secret)}`;
}
