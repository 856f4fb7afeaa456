import { decrypt, deriveKey, encrypt } from "./cipher.ts";
import { UnavailableError } from "./errors.ts";

export const SECRET_KEY_BYTES = 32;

/** The format's version, the key's id, and then nonce, ciphertext and tag. */
const SEALED = /^sealed1:([\w-]{8}):([\w-]+)$/;

/** Something was stored under a `secretKey` that this gateway does not have. The message is safe for anyone to read. */
export class SecretKeyError extends UnavailableError {}

/** The `secretKey` setting: the first key seals, and all open. With none, texts are stored as they are. */
export class SecretKeys {
  readonly #keys: ReadonlyMap<string, Buffer>;

  constructor(keys: readonly Buffer[] = []) {
    this.#keys = new Map(keys.map((key) => [deriveKey(key, "id").toString("base64url").slice(0, 8), key]));
  }

  /** Names the key that seals, and tells nothing of it. */
  get sealingId(): string | undefined {
    return this.#keys.keys().next().value;
  }

  /** With several keys, another gateway may still be sealing with one of the others. */
  get isBeingChanged(): boolean {
    return this.#keys.size > 1;
  }

  /** A key of its own for one purpose. Without a `secretKey` it is one that anyone can work out. */
  keyFor(purpose: string): Buffer {
    return deriveKey(this.#keys.values().next().value ?? "", `key ${purpose}`);
  }

  /** What is sealed for one `purpose` opens for no other. */
  seal(text: string, purpose: string): string {
    const [first] = this.#keys;
    if (first === undefined) {
      return text;
    }
    const [id, key] = first;
    return `sealed1:${id}:${encrypt(deriveKey(key, `seal ${purpose}`), text)}`;
  }

  canOpen(stored: string): boolean {
    return !stored.startsWith("sealed") || this.#keys.has(SEALED.exec(stored)?.[1] ?? "");
  }

  /** Gives a text that was never sealed as it is. */
  open(stored: string, purpose: string): string {
    if (!stored.startsWith("sealed")) {
      return stored;
    }
    const [, id = "", encoded = ""] = SEALED.exec(stored) ?? [];
    const key = this.#keys.get(id);
    if (key === undefined) {
      const fault = this.#keys.size === 0 ? "this gateway has none" : "this gateway's is a different one";
      throw new SecretKeyError(`a stored ${purpose} is encrypted with a \`secretKey\`, and ${fault}`);
    }
    const opened = decrypt(deriveKey(key, `seal ${purpose}`), encoded);
    if (opened === undefined) {
      throw new SecretKeyError(`a stored ${purpose} is damaged, so \`secretKey\` does not open it`);
    }
    return opened.toString();
  }

  /** The same text under the key that seals. One that cannot be opened is left as it is. */
  reseal(stored: string, purpose: string): string {
    if (this.sealingId === undefined || SEALED.exec(stored)?.[1] === this.sealingId) {
      return stored;
    }
    try {
      return this.seal(this.open(stored, purpose), purpose);
    } catch (error) {
      if (error instanceof SecretKeyError) {
        return stored;
      }
      throw error;
    }
  }
}
