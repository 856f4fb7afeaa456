import { hash, randomBytes } from "node:crypto";

const SECRET = /^[\w-]{43}$/;

/** 256 random bits, for a cookie or a link. */
export function newSecret(): string {
  return randomBytes(32).toString("base64url");
}

export function looksLikeSecret(text: string | undefined): text is string {
  return text !== undefined && SECRET.test(text);
}

/** What the store knows a secret by, so that reading the store lets nobody in. */
export function digestOf(secret: string): string {
  return hash("sha256", secret, "base64url");
}
