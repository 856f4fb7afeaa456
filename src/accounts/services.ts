import type { Log } from "../base/log.ts";
import type { Config } from "../config/load.ts";
import type { Hasher } from "../passwords/hasher.ts";
import type { Directory } from "../realms/directory.ts";
import type { Store } from "../store/store.ts";
import type { Audit } from "./audit.ts";
import type { Lockout } from "./lockout/lockout.ts";
import type { AccountEntries } from "./people/entries.ts";
import type { People } from "./people/people.ts";
import type { PersonRecords } from "./people/records.ts";
import type { Upkeep } from "./people/upkeep.ts";
import type { SessionControl } from "./session-control.ts";

/** What it takes to know and to manage who is who, for the gateway and for the command line alike. */
export interface AccountServices {
  readonly config: Config;
  readonly log: Log;
  readonly audit: Audit;
  readonly now: () => number;
  readonly store: Store;
  readonly hasher: Hasher;
  readonly directory: Directory;
  readonly people: People;
  readonly records: PersonRecords;
  readonly entries: AccountEntries;
  readonly upkeep: Upkeep;
  readonly lockout: Lockout;
  readonly sessionControl: SessionControl;
}
