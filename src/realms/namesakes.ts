import { UnavailableError } from "../base/errors.ts";
import type { Identity, Principal } from "./identity.ts";
import type { OpenRealm, Realm } from "./realm.ts";

// An app must never take an account for another realm's of the same name. The earlier realm keeps the plain one.

interface Rival {
  readonly open: OpenRealm;
  readonly name: string;
}

/** The earlier realms in which one of these names is, or may be, someone else's. */
export async function findNamesakes(
  realms: readonly OpenRealm[],
  principals: readonly Principal[],
): Promise<string[]> {
  const namesakes = new Set<string>();
  // Any of them may be the first that some app knows.
  for (const principal of principals) {
    for (const { open, name } of rivalsOf(realms, principal, principals)) {
      if (!namesakes.has(open.id) && (await mayHold(open.realm, name))) {
        namesakes.add(open.id);
      }
    }
  }
  return [...namesakes];
}

/** What one of an identity's accounts is called by an app that knows the realms with the names in `known`. */
export function shownName(
  realms: readonly OpenRealm[],
  identity: Identity,
  own: OpenRealm,
  name: string,
  known: readonly string[],
): string {
  const plain = name + own.plan.suffix;
  if (known.length < 2) {
    return plain;
  }
  // Nobody becomes another realm's `alice@staff` by choosing that for a name.
  const isDisguised =
    name.includes("@") && known.some((realm) => name.toLowerCase().endsWith(`@${realm.toLowerCase()}`));
  const isTaken = rivalsOf(realms, { realm: own.id, name }, identity.principals).some(
    ({ open, name: rival }) =>
      known.includes(open.plan.name) && (identity.namesakes.includes(open.id) || open.realm.holds?.(rival)),
  );
  return isDisguised || isTaken ? `${plain}@${own.plan.name}` : plain;
}

/** The earlier realms in which someone else could be called as this account is, each with the name it takes. */
function rivalsOf(
  realms: readonly OpenRealm[],
  principal: Principal,
  principals: readonly Principal[],
): Rival[] {
  const position = realms.findIndex(({ id }) => id === principal.realm);
  const own = realms[position];
  if (own === undefined) {
    return [];
  }
  const shown = principal.name + own.plan.suffix;
  return realms.slice(0, position).flatMap((open) => {
    const { suffix } = open.plan;
    const name = shown.slice(0, shown.length - suffix.length);
    const isLinked =
      (own.plan.rolesFrom.includes(open.plan.name) || open.plan.rolesFrom.includes(own.plan.name)) &&
      name === principal.name;
    const hasAccepted = principals.some((other) => other.realm === open.id && other.name === name);
    return shown.endsWith(suffix) && !hasAccepted && !isLinked ? [{ open, name }] : [];
  });
}

async function mayHold(realm: Realm, name: string): Promise<boolean> {
  try {
    return realm.holds?.(name) ?? (await realm.find(name)) !== undefined;
  } catch (error) {
    if (error instanceof UnavailableError) {
      return true;
    }
    throw error;
  }
}
