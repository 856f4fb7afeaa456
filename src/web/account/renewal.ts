import { currentStamp } from "../../realms/authenticate.ts";
import type { Session } from "../../sessions/session.ts";
import type { Call } from "../shared/endpoint.ts";
import { cookiesFor } from "../shared/session-cookies.ts";
import type { SignedInUser } from "../shared/signed-in.ts";

/**
 * After a credential changed, the browser that changed it gets a new cookie: a copy of the old one must neither
 * outlive the old password nor gain the second factor. Gives the cookies to set.
 */
export async function renewSession(
  call: Call,
  { session }: SignedInUser,
  changes: Partial<Pick<Session, "secondFactor">> = {},
): Promise<string[]> {
  const { sessions, standings, directory } = call.services;
  const stamp = await currentStamp(directory, session.identity);
  const renewed = await sessions.replace(session, { ...changes, stamp });
  // A lock ends the sessions that it finds. This one may have been too late for that.
  const isHeld = await standings.isAnyHeld(directory, session.identity.principals);
  if (renewed !== undefined && isHeld) {
    await sessions.end(renewed.session);
  }
  return cookiesFor(call, { session: isHeld ? undefined : renewed?.secret, remember: undefined });
}
