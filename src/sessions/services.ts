import type { Audit } from "../accounts/audit.ts";
import type { BasicCredentials } from "../accounts/basic.ts";
import type { Lockout } from "../accounts/lockout.ts";
import type { Standings } from "../accounts/standings.ts";
import type { Log } from "../base/log.ts";
import type { Config } from "../config/load.ts";
import type { Hasher } from "../passwords/hasher.ts";
import type { Directory } from "../realms/directory.ts";
import type { Store } from "../store/store.ts";
import type { Sessions } from "./sessions.ts";

/** What it takes to know and to manage who is who, for the gateway and for the command line alike. */
export interface AccountServices {
  readonly config: Config;
  readonly log: Log;
  readonly audit: Audit;
  readonly now: () => number;
  readonly store: Store;
  readonly hasher: Hasher;
  readonly directory: Directory;
  readonly sessions: Sessions;
  readonly standings: Standings;
  readonly lockout: Lockout;
  readonly basic: BasicCredentials;
}
