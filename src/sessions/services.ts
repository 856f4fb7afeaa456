import type { BasicCredentials } from "../accounts/basic.ts";
import type { AccountServices } from "../accounts/services.ts";
import type { Sessions } from "./sessions.ts";

export interface SessionServices extends AccountServices {
  readonly sessions: Sessions;
  readonly basic: BasicCredentials;
}
