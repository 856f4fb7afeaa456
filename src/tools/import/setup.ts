import type { Bean } from "./beans.ts";
import type { IniEntry, WrittenRule } from "./ini.ts";

export type ShiroVersion = 1 | 2 | 3;

/** A Shiro configuration, whichever language it was written in. */
export interface Setup {
  readonly beans: readonly Bean[];
  /** Those of `beans` that are never handed to Shiro. */
  readonly strangers: readonly Bean[];
  /** Holds what concerns every chain: `loginUrl`, `globalFilters`, `allowAccessByDefault`. */
  readonly web: Bean;
  readonly securityManager: Bean | undefined;
  /** The objects that a name in a chain may stand for. A name that is missing has Shiro's meaning. */
  readonly filters: ReadonlyMap<string, Bean>;
  /** The line on which filters are bound to names that cannot be read, and so perhaps to Shiro's own. */
  readonly hiddenFilters: number | undefined;
  /** In the order in which they were given, repeats included. */
  readonly rules: readonly WrittenRule[];
  readonly order: "written" | "sorted" | "undefined";
  /** The realm that `users` and `roles` belong to. */
  readonly iniRealm: Bean | undefined;
  readonly users: readonly IniEntry[];
  readonly roles: readonly IniEntry[];
}
