import type { FilterType } from "../chain.ts";
import { authcBasic, authcBearer } from "./authorization.ts";
import { ip } from "./ip.ts";
import { mfa } from "./mfa.ts";
import { named } from "./named.ts";
import { anyPerm, perms } from "./perms.ts";
import { port, ssl } from "./port.ts";
import { anon, authc, guest, logout, noAccess, user } from "./presence.ts";
import { rateLimit } from "./rate-limit.ts";
import { rest } from "./rest.ts";
import { anyRole, roles } from "./roles.ts";
import { sameOrigin } from "./same-origin.ts";

export const FILTERS: ReadonlyMap<string, FilterType> = new Map(
  Object.entries({
    anon,
    authc,
    user,
    guest,
    authcBasic,
    authcBearer,
    roles,
    perms,
    anyRole,
    anyPerm,
    named,
    rest,
    mfa,
    ssl,
    port,
    ip,
    sameOrigin,
    rateLimit,
    logout,
    noAccess,
    // Accepted from Shiro files. What they ask for always holds: only the login form makes a session,
    // and every path is checked before any rule is.
    noSessionCreation: anon,
    invalidRequest: anon,
  }),
);
