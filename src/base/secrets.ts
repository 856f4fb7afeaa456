import { hash, randomBytes } from "node:crypto";

/** 256 random bits, as 43 characters that are safe in a cookie or a link. */
export function newSecret(): string {
  return randomBytes(32).toString("base64url");
}

/** What the store knows a secret by, so that reading the store lets nobody in. */
export function digestOf(secret: string): string {
  return hash("sha256", secret, "base64url");
}
