import type { Config } from "../../config/load.ts";
import { cookiesOf } from "../../sessions/cookies.ts";
import type { Session } from "../../sessions/session.ts";
import type { SessionSecrets } from "../../sessions/session-key.ts";
import { newSessionKey, unwrapKey } from "../../sessions/session-key.ts";
import type { Call } from "./endpoint.ts";

/** The key of the session that the browser has brought, if it has one. */
export function currentKey({ exchange }: Call, session: Session | undefined): Buffer | undefined {
  return session && unwrapKey(session, cookiesOf(session, exchange.facts));
}

/** What a new session guards. No key is made, and no password kept, unless some app has a use for it. */
export function secretsFor(
  { services: { config } }: Call,
  key: Buffer | undefined,
  password: string | undefined,
): SessionSecrets | undefined {
  if (!config.apps.some(({ sealCookies }) => sealCookies)) {
    return undefined;
  }
  return { key: key ?? newSessionKey(), password: wantsPassword(config) ? password : undefined };
}

export function wantsPassword({ apps }: Pick<Config, "apps">): boolean {
  return apps.some(({ signIn }) => signIn?.credentials === "same");
}
