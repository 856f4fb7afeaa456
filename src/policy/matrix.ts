import type { AppPolicy } from "./policy.ts";

export type RuleOutcome = "allow" | "login" | "deny" | "logout";

/** Every rule against someone anonymous, someone signed in with no role, and each role alone. Plain data. */
export interface Matrix {
  /** `anonymous`, `signed in`, then the roles. */
  readonly columns: readonly string[];
  readonly apps: readonly AppMatrix[];
}

export interface AppMatrix {
  readonly name: string;
  /** The cells say what the rules say. With `report`, the gateway lets `login` and `deny` through. */
  readonly mode: AppPolicy["mode"];
  readonly rows: readonly MatrixRow[];
}

export interface MatrixRow {
  readonly rule: string;
  readonly line: number;
  /** Set where a rule treats methods differently, and so has several rows. */
  readonly methods: readonly string[] | undefined;
  /** Filters that must pass as well and that no role settles, such as `ip[10.0.0.0/8]`. */
  readonly conditions: readonly string[];
  /** One for each column. `unreachable`: earlier rules take every request that this one matches. */
  readonly cells: readonly (RuleOutcome | "unreachable")[];
}
