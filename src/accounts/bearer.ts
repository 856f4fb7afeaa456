import type { Subject } from "../policy/facts.ts";
import type { Principal } from "../realms/directory.ts";
import type { AccountServices } from "../sessions/services.ts";
import { findToken, isOwnToken, narrow } from "./tokens.ts";

/** Whom a bearer token stands for, to an app that knows `realms`. One of our own is never shown to a realm. */
export function subjectOfBearer(
  services: AccountServices,
  text: string,
  realms: readonly string[],
): Promise<Subject | undefined> {
  return (isOwnToken(text) ? subjectOfOwnToken : subjectOfRealmToken)(services, text, realms);
}

async function subjectOfOwnToken(
  services: AccountServices,
  text: string,
  realms: readonly string[],
): Promise<Subject | undefined> {
  const token = await findToken(services.standings, text, services.now());
  if (
    token === undefined ||
    (await services.standings.wasAnyHeld(services.directory, token.identity.principals))
  ) {
    return undefined;
  }
  const owner = await services.directory.subjectOf(token.identity, realms, true);
  return owner && narrow(owner, token);
}

async function subjectOfRealmToken(
  { directory, standings }: AccountServices,
  text: string,
  realms: readonly string[],
): Promise<Subject | undefined> {
  for (const { plan, realm } of directory.realms.filter(({ plan }) => realms.includes(plan.name))) {
    const account = text === "" ? undefined : await realm.subjectOfToken?.(text);
    if (account === undefined) {
      continue;
    }
    const principal: Principal = { realm: plan.name, name: account.name };
    if (account.disabled || (await standings.wasAnyHeld(directory, [principal]))) {
      return undefined;
    }
    return directory.subjectOfAccount(plan, account, realms);
  }
  return undefined;
}
