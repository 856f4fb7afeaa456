import { hash, randomBytes } from "node:crypto";

/** 256 random bits, as 43 characters that are safe in a cookie or a link. */
export function newSecret(): string {
  return randomBytes(32).toString("base64url");
}

/** What the store knows a secret by, so that reading the store lets nobody in. */
export function digestOf(secret: string): string {
  return hash("sha256", secret, "base64url");
}

/** 128 random bits, as 22 characters: a name that is never used again, and no secret. */
export function newId(): string {
  return randomBytes(16).toString("base64url");
}

/** A short, fixed-length stand-in for a text, fit for any key. */
export function shortDigestOf(text: string): string {
  return digestOf(text).slice(0, 22);
}
