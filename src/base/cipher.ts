import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** HKDF's expand step (RFC 5869, section 3.3), which is all that a uniformly random key needs. */
export function deriveKey(key: Buffer | string, label: string): Buffer {
  return createHmac("sha256", key).update(`otemon ${label}\x01`).digest();
}

/** Nonce, ciphertext and tag, in base64url. It opens only with the same `context`. */
export function encrypt(key: Buffer, plain: Buffer | string, context = ""): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, key, nonce).setAAD(Buffer.from(context));
  return Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]).toString(
    "base64url",
  );
}

/** Undefined for anything that `encrypt` did not make with this key and context. */
export function decrypt(key: Buffer, encrypted: string, context = ""): Buffer | undefined {
  const bytes = Buffer.from(encrypted, "base64url");
  if (bytes.length < NONCE_BYTES + TAG_BYTES) {
    return undefined;
  }
  const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
  } catch {
    return undefined;
  }
}
