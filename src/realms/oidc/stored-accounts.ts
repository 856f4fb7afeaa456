import { hash } from "node:crypto";
import { z } from "zod";
import { UnavailableError } from "../../base/errors.ts";
import { foldCase } from "../../policy/fold-case.ts";
import { exclusively } from "../../store/patterns.ts";
import { type RecordFormat, recordFormat } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";
import type { Profile } from "./claims.ts";

/** Someone who has signed in through the provider, as they were the last time. */
export interface StoredAccount {
  readonly name: string;
  readonly issuer: string;
  readonly sub: string;
  readonly profile: Profile;
}

const ACCOUNT: RecordFormat<StoredAccount> = recordFormat(
  1,
  z.object({
    name: z.string(),
    issuer: z.string(),
    sub: z.string(),
    profile: z.record(z.string(), z.array(z.string())),
  }),
);

const POINTER = recordFormat(1, z.object({ name: z.string() }));

/**
 * One realm's accounts, in the store. Only `iss` and `sub` identify someone (OpenID Connect Core 5.7): a name
 * can be changed, and then chosen by another. So a name stays with whoever first came with it.
 */
export class StoredAccounts {
  readonly #store: Store;
  readonly #realmId: () => string;
  readonly #issuer: string;

  constructor(store: Store, realmId: () => string, issuer: string) {
    this.#store = store;
    this.#realmId = realmId;
    this.#issuer = issuer;
  }

  async byName(name: string): Promise<StoredAccount | undefined> {
    return read(ACCOUNT, await this.#store.get(this.#nameKey(name)));
  }

  async bySub(sub: string): Promise<StoredAccount | undefined> {
    const pointer = read(POINTER, await this.#store.get(this.#subKey(sub)));
    const record = pointer && (await this.byName(pointer.name));
    return record?.sub === sub && record.issuer === this.#issuer ? record : undefined;
  }

  /** Records someone under the name that they have, or else under `wanted` if that is free. */
  enter(
    sub: string,
    wanted: string | undefined,
    profile: Profile,
  ): Promise<StoredAccount | "nameless" | "nameTaken"> {
    return exclusively(this.#store, this.#subKey(sub), async () => {
      const name = (await this.bySub(sub))?.name ?? wanted;
      if (name === undefined) {
        return "nameless";
      }
      const stored = await this.#store.get(this.#nameKey(name));
      const holder = read(ACCOUNT, stored);
      if (holder !== undefined && (holder.sub !== sub || holder.issuer !== this.#issuer)) {
        return "nameTaken";
      }
      // The pointer goes first, and counts only once the name is won: a crash between the two leaves nothing.
      await this.#store.put(this.#subKey(sub), POINTER.encode({ name }), Infinity);
      const record = { name, issuer: this.#issuer, sub, profile };
      const isWon = await this.#store.swap(this.#nameKey(name), stored, ACCOUNT.encode(record), Infinity);
      return isWon ? record : "nameTaken";
    });
  }

  async remove(name: string): Promise<boolean> {
    const record = await this.byName(name);
    if (record !== undefined) {
      await this.#store.delete(this.#subKey(record.sub, record.issuer));
    }
    return this.#store.delete(this.#nameKey(name));
  }

  /** Many apps take `Alice` for `alice`. */
  #nameKey(name: string): string {
    return `oidc-person:${digest([this.#realmId(), foldCase(name.normalize("NFKC"))])}`;
  }

  #subKey(sub: string, issuer = this.#issuer): string {
    return `oidc-sub:${digest([this.#realmId(), issuer, sub])}`;
  }
}

function digest(parts: readonly string[]): string {
  return hash("sha256", JSON.stringify(parts), "base64url");
}

/** Taking an unreadable record for none would give its name away. */
function read<Value>(format: RecordFormat<Value>, stored: string | undefined): Value | undefined {
  const value = format.decode(stored);
  if (stored !== undefined && value === undefined) {
    throw new UnavailableError("the record of a provider's account in the store cannot be read");
  }
  return value;
}
