import type { Subject } from "./facts.ts";

export type Refusal =
  /** Signing in might help. With a challenge, the client is to send credentials and not to see the form. */
  | { readonly kind: "login"; readonly reason: string; readonly challenge?: string }
  /** Signed in, but a second factor is wanted too. */
  | { readonly kind: "stepUp"; readonly reason: string }
  | { readonly kind: "deny"; readonly reason: string }
  | { readonly kind: "limited"; readonly reason: string; readonly retryAfter: number }
  | { readonly kind: "redirect"; readonly reason: string; readonly location: string };

/** What one filter says of a request. */
export type Verdict =
  | { readonly kind: "pass" }
  /** A pass on the strength of the Authorization header: later filters see this subject. */
  | { readonly kind: "identified"; readonly subject: Subject }
  | { readonly kind: "logout" }
  | Refusal;

export const PASS: Verdict = { kind: "pass" };

export const NEEDS_LOGIN: Verdict = { kind: "login", reason: "needs someone signed in" };
