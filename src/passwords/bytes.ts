import { hash, timingSafeEqual } from "node:crypto";

/** Strict, since Node's own decoder skips whatever it does not understand. Padding may be left out. */
export function decodeBase64(text: string): Buffer | undefined {
  const isSound = /^[A-Za-z0-9+/]*={0,2}$/.test(text) && text.replace(/=+$/, "").length % 4 !== 1;
  return isSound ? Buffer.from(text, "base64") : undefined;
}

export function decodeHex(text: string): Buffer | undefined {
  return /^[0-9a-f]*$/i.test(text) && text.length % 2 === 0 ? Buffer.from(text, "hex") : undefined;
}

export const CRYPT_ALPHABET = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** crypt()'s relative of base64: another alphabet, the lowest bits first, and no padding. */
export function encodeCrypt64(bytes: Buffer): string {
  let text = "";
  for (let start = 0; start < bytes.length; start += 3) {
    const length = Math.min(3, bytes.length - start);
    const group = bytes.readUIntLE(start, length);
    for (let shift = 0; shift < 8 * length; shift += 6) {
      text += CRYPT_ALPHABET[(group >> shift) & 63];
    }
  }
  return text;
}

/** Compares digests of the two, so that the time taken tells neither where they differ nor if in length. */
export function isSameSecret(one: string | Buffer, other: string | Buffer): boolean {
  return timingSafeEqual(hash("sha256", one, "buffer"), hash("sha256", other, "buffer"));
}
