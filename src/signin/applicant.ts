import type { Origin } from "../accounts/audit.ts";
import type { Credentials } from "../accounts/login/realm-answers.ts";
import type { Subject } from "../policy/facts.ts";
import type { Principal } from "../realms/identity.ts";
import type { Session } from "../sessions/session.ts";
import type { CookieSeal } from "./cookies/seal.ts";
import type { Venue } from "./methods/try-credentials.ts";

/** Someone whom the rules have let through to an app that has a login of its own. */
export interface Applicant {
  readonly origin: Origin;
  readonly subject: Subject;
  readonly seal: CookieSeal;
  /** Undefined for a request with Basic credentials or a token. */
  readonly session: Session | undefined;
  /** Undefined while running as someone: neither person's own credentials are to be had then. */
  readonly account: Principal | undefined;
  /** The name and password of the gateway login, if it had one. */
  readonly login: Credentials | undefined;
  readonly venue: Venue;
}
