import { z } from "zod";
import { UnavailableError } from "../base/errors.ts";
import type { Directory, Principal } from "../realms/directory.ts";
import { identitySchema } from "../sessions/session.ts";
import { accountId } from "../sessions/session-index.ts";
import { pagesOf, update } from "../store/patterns.ts";
import { RecentReads } from "../store/recent-reads.ts";
import { recordFormat } from "../store/records.ts";
import type { Store } from "../store/store.ts";

const schema = z.object({
  realm: z.string(),
  name: z.string(),
  /** `locked` by an administrator, or registered and `pending` approval. */
  hold: z.enum(["locked", "pending"]).optional(),
  /** Locked while it waited, and so waiting again once it is unlocked. */
  wasPending: z.boolean().optional(),
  factor: z
    .object({ secret: z.string(), lastStep: z.number(), recoveryDigests: z.array(z.string()) })
    .optional(),
  tokens: z.array(
    z.object({
      id: z.string(),
      digest: z.string(),
      label: z.string(),
      identity: identitySchema,
      createdAt: z.number(),
      expiresAt: z.number(),
      permissions: z.array(z.string()).optional(),
    }),
  ),
});

/** What the gateway itself knows of an account, whichever realm it is in. */
export type Standing = z.output<typeof schema>;

type StandingSet = "held" | "token-owners";

const FORMAT = recordFormat(1, schema);

export class Standings {
  readonly #store: Store;
  readonly #now: () => number;
  readonly #recent: RecentReads<Standing | undefined>;

  constructor(store: Store, now: () => number) {
    this.#store = store;
    this.#now = now;
    this.#recent = new RecentReads(store, now, async (key) => decode(await store.get(key)));
  }

  /** As of up to a second ago, for requests. */
  recent(id: string): Promise<Standing | undefined> {
    return this.#recent.get(keyOf(id));
  }

  /** As of up to a second ago: whether one of these accounts, or a linked one, is locked or waits for approval. */
  async wasAnyHeld(directory: Directory, principals: readonly Principal[]): Promise<boolean> {
    const all = await Promise.all(
      directory.withLinked(principals).map((each) => this.recent(accountId(each))),
    );
    return all.some((standing) => standing?.hold !== undefined);
  }

  /** The same, straight from the store. */
  async isAnyHeld(directory: Directory, principals: readonly Principal[]): Promise<boolean> {
    return (await this.ofAll(directory.withLinked(principals))).some(({ hold }) => hold !== undefined);
  }

  async of(principal: Principal): Promise<Standing> {
    return this.#tidy(decode(await this.#store.get(keyOf(accountId(principal)))), principal);
  }

  ofAll(principals: readonly Principal[]): Promise<Standing[]> {
    return Promise.all(principals.map((principal) => this.of(principal)));
  }

  /** `change` may run more than once. It gives undefined to leave things be, and then this gives false. */
  async change(principal: Principal, change: (standing: Standing) => Standing | undefined): Promise<boolean> {
    const id = accountId(principal);
    let next: Standing | undefined;
    await update(this.#store, keyOf(id), (stored) => {
      next = change(this.#tidy(decode(stored), principal));
      if (next === undefined) {
        return undefined;
      }
      const lifetime = next.hold || next.factor ? Infinity : this.#lifetimeOfTokens(next);
      return { value: lifetime > 0 ? FORMAT.encode(next) : undefined, lifetime: Math.max(lifetime, 0) };
    });
    this.#recent.changed(keyOf(id));
    if (next?.hold !== undefined) {
      await this.#store.addMember("held", id, Infinity);
    }
    if (next !== undefined && next.tokens.length > 0) {
      await this.#store.addMember("token-owners", id, this.#lifetimeOfTokens(next));
    }
    return next !== undefined;
  }

  /** Also the way out when a record cannot be read, which is then dropped whole. */
  async removeFactor(principal: Principal): Promise<void> {
    if (FORMAT.decode(await this.#store.get(keyOf(accountId(principal)))) === undefined) {
      await this.erase(principal);
    } else {
      await this.change(principal, (standing) => ({ ...standing, factor: undefined }));
    }
  }

  async erase(principal: Principal): Promise<void> {
    const id = accountId(principal);
    await this.#store.delete(keyOf(id));
    this.#recent.changed(keyOf(id));
    await this.#store.removeMember("held", id);
  }

  async *list(set: StandingSet): AsyncGenerator<Standing> {
    for await (const ids of pagesOf(this.#store, set, "")) {
      const page = await Promise.all(ids.map(async (id) => FORMAT.decode(await this.#store.get(keyOf(id)))));
      const standings = page.flatMap((standing) =>
        standing === undefined ? [] : [this.#tidy(standing, standing)],
      );
      yield* standings.filter(({ hold, tokens }) =>
        set === "held" ? hold !== undefined : tokens.length > 0,
      );
    }
  }

  #tidy(standing: Standing | undefined, { realm, name }: Principal): Standing {
    const tokens = standing?.tokens.filter(({ expiresAt }) => expiresAt > this.#now()) ?? [];
    return { ...standing, realm, name, tokens };
  }

  #lifetimeOfTokens({ tokens }: Standing): number {
    return Math.max(0, ...tokens.map(({ expiresAt }) => expiresAt - this.#now()));
  }
}

function keyOf(id: string): string {
  return `account:${id}`;
}

/** Taking an unreadable record for none would lift a lock, or drop a second factor. */
function decode(stored: string | undefined): Standing | undefined {
  const standing = FORMAT.decode(stored);
  if (stored !== undefined && standing === undefined) {
    throw new UnavailableError(
      "an account's record in the store cannot be read; `otemon user reset-factor` replaces it",
    );
  }
  return standing;
}
