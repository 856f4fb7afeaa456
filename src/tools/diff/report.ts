export type Direction = "gain" | "loss";

/** How the gateway knows a visitor. `basic` and `bearer` send good credentials and have no session. */
export type Via = "anonymous" | "session" | "secondFactor" | "remembered" | "basic" | "bearer";

/** Someone who holds these rights and no others. */
export interface Visitor {
  readonly via: Via;
  readonly roles: readonly string[];
  /** Given by a realm, and not by way of `roles:`. */
  readonly permissions: readonly string[];
  /** Set where the account's name matters. */
  readonly user?: string | undefined;
  /** Set where its realm does. */
  readonly realm?: string | undefined;
}

/** What a request needs besides its path, where a filter asks. */
export interface Circumstances {
  readonly address?: string;
  readonly origin?: { readonly secure: boolean; readonly port: number };
  readonly headers?: Readonly<Record<string, string>>;
  /** An Authorization header. */
  readonly credentials?: { readonly scheme: "basic" | "bearer"; readonly areGood: boolean };
}

export interface Example extends Omit<Circumstances, "origin"> {
  readonly method: string;
  /** For an OpenID client, `oidc:` and its id. */
  readonly url: string;
}

/** What answers a request under one of the two files. */
export type Authority =
  | {
      readonly kind: "rule";
      readonly app: string;
      readonly rule: string;
      readonly chain: string;
      readonly line: number;
      readonly mode: "enforce" | "report";
      /** False if the other file has the same rule. */
      readonly isEdited: boolean;
    }
  | { readonly kind: "noRule"; readonly app: string; readonly mode: "enforce" | "report" }
  | { readonly kind: "noApp" | "ownPage" };

/** Requests that went to one rule and now go to another, or to the same with another result. */
export interface Change {
  readonly direction: Direction;
  readonly old: Authority;
  readonly new: Authority;
  readonly visitors: readonly Visitor[];
  readonly methods: readonly string[];
  /** Holds for each of `visitors`. */
  readonly example: Example;
  /** Why the change, and with it the example, is only possible. */
  readonly doubt?: string | undefined;
}

/** All that one file does differently from another. Plain data. */
export interface Report {
  /** Whether anyone gains anything, or may. */
  readonly opens: boolean;
  readonly changes: readonly Change[];
  /** Differences whose effect cannot be worked out from the files. Each may let someone in. */
  readonly unknowns: readonly string[];
  /** What else differs or limits the answer, and lets nobody in. */
  readonly notes: readonly string[];
  /** The roles that either file names. Each was tried alone. */
  readonly roles: readonly string[];
}
