import type { Client } from "../../config/provider-settings.ts";
import type { Inquiry } from "../../policy/chain.ts";
import type { SessionServices } from "../../sessions/services.ts";
import type { Login } from "./logins.ts";

/** What an authorization request asks of the login, once the library has found the request sound. */
export interface Demand {
  readonly client: Client;
  readonly prompts: ReadonlySet<string>;
  /** In seconds. */
  readonly maxAge: number | undefined;
  /** From `id_token_hint`. */
  readonly expectedSub: string | undefined;
}

/** An error code of RFC 6749 or OpenID Connect Core, for the client. */
export type Denial = "login_required" | "interaction_required" | "access_denied" | "temporarily_unavailable";

/** One request to the provider. Nothing else of the real request reaches the library. */
export interface Visit {
  readonly services: SessionServices;
  readonly method: string;
  /** Under the issuer, with the query. */
  readonly target: string;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: Buffer;
  readonly address: string;
  readonly count: Inquiry["count"];
  /** Only at the authorization endpoint. */
  readonly authorize?: (demand: Demand) => Promise<Login | Denial>;
}

/** What the library would have sent. It has no cookies. */
export interface Reply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly json: unknown;
  /** For a person to read, where the client cannot be told. */
  readonly complaint: string | undefined;
}
