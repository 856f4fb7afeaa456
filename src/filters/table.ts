import type { FilterType } from "../policy/chain.ts";
import { authcBasic } from "./authorization.ts";
import { ip } from "./ip.ts";
import { named } from "./named.ts";
import { anyPerm, perms } from "./perms.ts";
import { port, ssl } from "./port.ts";
import { anon, authc, guest, logout, noAccess, user } from "./presence.ts";
import { rest } from "./rest.ts";
import { anyRole, roles } from "./roles.ts";

export const FILTERS: ReadonlyMap<string, FilterType> = new Map(
  Object.entries({
    anon,
    authc,
    user,
    guest,
    authcBasic,
    roles,
    perms,
    anyRole,
    anyPerm,
    named,
    rest,
    ssl,
    port,
    ip,
    logout,
    noAccess,
    // Accepted from Shiro files. What they ask for always holds: only the login form makes a session,
    // and every path is checked before any rule is.
    noSessionCreation: anon,
    invalidRequest: anon,
  }),
);
