import { generateKeyPair, type JsonWebKey, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import { z } from "zod";
import { UnavailableError } from "../base/errors.ts";
import type { SecretKeys } from "../base/secret-keys.ts";
import { update } from "../store/patterns.ts";
import { RecentReads } from "../store/recent-reads.ts";
import { recordFormat } from "../store/records.ts";
import type { Store } from "../store/store.ts";

/** ES256 signs identity assertions. RS256 signs ID tokens, since it is the one that every OpenID client knows. */
export const ALGORITHMS = ["ES256", "RS256"] as const;

type Algorithm = (typeof ALGORITHMS)[number];

const keySchema = z.object({
  kid: z.string(),
  privateJwk: z.record(z.string(), z.string()),
  publicJwk: z.record(z.string(), z.string()),
  signsFrom: z.number(),
});

export type Key = z.output<typeof keySchema>;

interface Keys {
  readonly signing: Key;
  /** The signing key, the one to come and the one before. */
  readonly published: readonly Key[];
}

const FORMAT = recordFormat(1, z.object({ keys: z.array(keySchema).min(1) }));
/** Under `secretKey`: a record of version 1, sealed. */
const SEALED_FORMAT = recordFormat(2, z.object({ sealed: z.string() }));
const PURPOSE = "signing key";

/** How long a verifier may keep the published keys. */
export const JWKS_MAX_AGE: number = 5 * 60_000;
/** A new key is published this long before it signs, so that every verifier has it by then. */
export const ANNOUNCED_FOR: number = 3 * JWKS_MAX_AGE;
/** And an old one stays until nothing that it signed is still good. */
const RETAINED_FOR = 24 * 3_600_000;

/** Signing keys: made on first use, and shared by every gateway through the store. */
export class Keyring {
  readonly #store: Store;
  readonly #now: () => number;
  readonly #secretKeys: () => SecretKeys;
  readonly #recent: RecentReads<readonly Key[] | undefined>;

  constructor(store: Store, now: () => number, secretKeys: () => SecretKeys) {
    this.#secretKeys = secretKeys;
    this.#store = store;
    this.#now = now;
    this.#recent = new RecentReads(store, now, async (key) => this.#decode(await store.get(key)));
  }

  async keys(algorithm: Algorithm): Promise<Keys> {
    const published = this.#live(
      (await this.#recent.get(keyOf(algorithm))) ?? (await this.#create(algorithm)),
    );
    const signing = published.findLast(({ signsFrom }) => signsFrom <= this.#now()) ?? published[0];
    if (signing === undefined) {
      throw new UnavailableError("there is no signing key");
    }
    return { signing, published };
  }

  /** With `atOnce`, for a key that has leaked, the old keys go and what they signed stops being accepted. */
  async rotate(algorithm: Algorithm, atOnce: boolean): Promise<boolean> {
    const key = await newKey(algorithm, atOnce ? 0 : this.#now() + ANNOUNCED_FOR);
    const isRotated = await update(this.#store, keyOf(algorithm), (stored) => {
      const keys = atOnce ? [key] : [...this.#live(this.#decode(stored) ?? []), key];
      return stored === undefined ? undefined : { value: this.#encode(keys), lifetime: Infinity };
    });
    this.#recent.changed(keyOf(algorithm));
    return isRotated;
  }

  /** Brings keys that were stored in the clear, or under an earlier `secretKey`, under the one that seals. Says how many it cannot open. */
  async reseal(): Promise<number> {
    const unreadable = new Set<Algorithm>();
    for (const algorithm of ALGORITHMS) {
      await update(this.#store, keyOf(algorithm), (stored) => {
        const text = SEALED_FORMAT.decode(stored)?.sealed ?? (FORMAT.decode(stored) && stored);
        const sealed = text && this.#secretKeys().reseal(text, PURPOSE);
        if (sealed !== undefined && !this.#secretKeys().canOpen(sealed)) {
          unreadable.add(algorithm);
        }
        return sealed === undefined || sealed === text
          ? undefined
          : { value: SEALED_FORMAT.encode({ sealed }), lifetime: Infinity };
      });
    }
    return unreadable.size;
  }

  /** Of gateways that start together, one's key wins and all use it. */
  async #create(algorithm: Algorithm): Promise<readonly Key[]> {
    const first = this.#encode([await newKey(algorithm, 0)]);
    await this.#store.swap(keyOf(algorithm), undefined, first, Infinity);
    this.#recent.changed(keyOf(algorithm));
    return (await this.#recent.get(keyOf(algorithm))) ?? [];
  }

  #encode(keys: Key[]): string {
    const plain = FORMAT.encode({ keys });
    const sealed = this.#secretKeys().seal(plain, PURPOSE);
    return sealed === plain ? plain : SEALED_FORMAT.encode({ sealed });
  }

  #decode(stored: string | undefined): readonly Key[] | undefined {
    const sealed = SEALED_FORMAT.decode(stored)?.sealed;
    const keys = FORMAT.decode(
      sealed === undefined ? stored : this.#secretKeys().open(sealed, PURPOSE),
    )?.keys;
    if (stored !== undefined && keys === undefined) {
      throw new UnavailableError(
        "the signing keys in the store cannot be read; `otemon keys rotate --now` replaces them",
      );
    }
    return keys;
  }

  #live(keys: readonly Key[]): readonly Key[] {
    return keys.filter(
      (_key, index) => (keys[index + 1]?.signsFrom ?? Infinity) + RETAINED_FOR > this.#now(),
    );
  }
}

function keyOf(algorithm: Algorithm): string {
  return `keys:${algorithm}`;
}

async function newKey(alg: Algorithm, signsFrom: number): Promise<Key> {
  const generate = promisify(generateKeyPair);
  const pair = await (alg === "ES256"
    ? generate("ec", { namedCurve: "P-256" })
    : generate("rsa", { modulusLength: 2048 }));
  const kid = randomBytes(12).toString("base64url");
  const label = (jwk: JsonWebKey): Key["publicJwk"] => ({
    ...(jwk as Key["publicJwk"]),
    kid,
    alg,
    use: "sig",
  });
  const [privateJwk, publicJwk] = [
    label(pair.privateKey.export({ format: "jwk" })),
    label(pair.publicKey.export({ format: "jwk" })),
  ];
  return { kid, privateJwk, publicJwk, signsFrom };
}
