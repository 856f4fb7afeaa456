import type { Exchange } from "./exchange.ts";

/** What the gateway counts. Every label comes from the configuration or from a fixed list, never from a client. */
export interface Meter {
  /** Counts the request, and times it, once it is over. */
  watch(exchange: Exchange): void;
  reported(app: string, rule: string | undefined, decision: string): void;
  audited(event: string, fields: Readonly<Record<string, string | undefined>>): void;
  storeFailed(): void;
  upstreamFailed(app: string | undefined, problem: string): void;
}
