import type { FilterType } from "../chain.ts";
import { asksToUpgrade, isCrossSite } from "../origin.ts";
import { PASS } from "../verdict.ts";
import { withoutParameters } from "./parameters.ts";

const READING_METHODS: ReadonlySet<string> = new Set(["GET", "HEAD", "OPTIONS"]);

export const sameOrigin: FilterType = withoutParameters("none", ({ request, method }) => {
  // A WebSocket opens with a GET, and then writes.
  const isWrite = !READING_METHODS.has(method) || asksToUpgrade(request);
  return isWrite && isCrossSite(request) ? { kind: "deny", reason: "a write from another origin" } : PASS;
});
