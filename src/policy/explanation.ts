import type { Decision } from "./decide.ts";
import type { Verdict } from "./verdict.ts";

export const DECISIONS = ["allow", "login", "deny", "invalid"] as const;

/** What the gateway does with one request, and why. Plain data: `explain --json` prints it as it is. */
export interface Explanation extends Conclusion {
  readonly request: {
    readonly method: string;
    readonly url: string;
    readonly address: string;
  };
  /** The app that would receive the request. */
  readonly app: string | undefined;
  /** The target that the app would get. Undefined where the gateway forwards nothing, whoever asks. */
  readonly upstreamTarget: string | undefined;
  /** Undefined for someone anonymous, and for an account that is disabled or that the app does not know. */
  readonly subject: ExplainedSubject | undefined;
  /** The base reading first. None where no rule has a say. */
  readonly readings: readonly ExplainedReading[];
}

export interface Conclusion {
  readonly decision: (typeof DECISIONS)[number];
  /** Finer than `decision`. With `gateway`, one of the gateway's own pages answers. */
  readonly outcome: Decision["kind"] | "invalid" | "gateway";
  readonly reason: string;
  /** Where a `redirect` leads. */
  readonly location?: string;
  /** What the decision would have been, had the app not been in `mode: report`. */
  readonly waived?: Conclusion["decision"];
}

export interface ExplainedSubject {
  readonly name: string;
  readonly realm: string;
  readonly via:
    | "session"
    | "session with second factor"
    | "remember-me"
    | "Basic credentials"
    | "Bearer token";
  readonly roles: readonly string[];
  readonly permissions: readonly string[];
}

export interface ExplainedReading {
  readonly method: string;
  readonly path: string;
  readonly ignoresCase: boolean;
  readonly app: string | undefined;
  readonly rule: { readonly text: string; readonly line: number } | undefined;
  readonly filters: readonly ExplainedFilter[];
}

interface ExplainedFilter {
  /** As it was written, such as `roles[admin]`. */
  readonly filter: string;
  /** A filter is `skipped` once the request is refused. */
  readonly verdict: Verdict["kind"] | "skipped";
  readonly reason?: string;
}
