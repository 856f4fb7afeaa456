import type { Step } from "../../policy/chain.ts";

/** Filters that anyone can pass, if need be by asking in another way. */
const OPEN_FILTERS: ReadonlySet<string> = new Set([
  ...["anon", "guest", "logout", "noSessionCreation", "invalidRequest"],
  ...["ssl", "port", "sameOrigin", "rateLimit"],
]);

export function keepsAnyoneOut({ name }: Step): boolean {
  return !OPEN_FILTERS.has(name);
}
