import { OWN_PREFIX } from "../../config/login-settings.ts";
import type { ProviderSettings } from "../../config/provider-settings.ts";

export const ISSUER_PATH: string = `${OWN_PREFIX}/oidc`;

/** Under the issuer. */
export const ROUTES = {
  discovery: "/.well-known/openid-configuration",
  authorization: "/authorize",
  token: "/token",
  userinfo: "/userinfo",
  jwks: "/jwks",
  introspection: "/introspect",
  revocation: "/revoke",
  end_session: "/logout",
} as const;

export function issuerOf({ publicUrl }: ProviderSettings): string {
  return publicUrl.origin + ISSUER_PATH;
}
