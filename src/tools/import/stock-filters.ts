import type { Bean } from "./beans.ts";

/** Shiro's filters by name, each with its class. */
export const STOCK_FILTERS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    anon: "AnonymousFilter",
    authc: "FormAuthenticationFilter",
    authcBasic: "BasicHttpAuthenticationFilter",
    authcBearer: "BearerHttpAuthenticationFilter",
    user: "UserFilter",
    roles: "RolesAuthorizationFilter",
    perms: "PermissionsAuthorizationFilter",
    rest: "HttpMethodPermissionFilter",
    ip: "IpFilter",
    port: "PortFilter",
    ssl: "SslFilter",
    logout: "LogoutFilter",
    noSessionCreation: "NoSessionCreationFilter",
    invalidRequest: "InvalidRequestFilter",
    noAccess: "NoAccessFilter",
  }),
);

/** Which of Shiro's filters an object is, whatever name it was bound to. */
export function stockFilterOf({ shiroClass }: Bean): string | undefined {
  if (shiroClass === "PassThruAuthenticationFilter") {
    return "authc";
  }
  return [...STOCK_FILTERS].find(([, className]) => className === shiroClass)?.[0];
}
