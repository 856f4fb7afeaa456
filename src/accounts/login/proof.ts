import type { Directory } from "../../realms/directory.ts";
import type { Identity, Principal } from "../../realms/identity.ts";
import { isAccountOf, principalOf } from "../../realms/identity.ts";
import { restrictionsIn } from "../people/entries.ts";
import { idOfFactor } from "../people/factor.ts";
import type { Person } from "../people/person.ts";
import { linkTo } from "../people/person.ts";
import { combine, guardsLogin, noRestrictions } from "../people/restrictions.ts";
import type { AccountServices } from "../services.ts";

/** A first factor that was right, for accounts that may sign in. */
export interface Proof {
  readonly outcome: "accepted";
  readonly identity: Identity;
  /** Accounts that have accepted one password become one person only once the login is complete. */
  readonly people: readonly Person[];
  /** The ids of the second factors that must follow. */
  readonly factorsDue: readonly string[];
}

export interface Disproof {
  readonly outcome: "unknownAccount" | "wrongPassword" | "wrongCode" | "disabled" | "locked";
}

type Services = Pick<AccountServices, "people" | "entries" | "directory">;

/** What the gateway has against an identity that its realms accept, or asks of it. */
export async function checkRestrictions(
  { people }: Pick<Services, "people">,
  identity: Identity,
): Promise<Proof | Disproof> {
  const found = new Map<string, Person>();
  for (const principal of identity.principals) {
    const person = await people.of(principal);
    if (person === undefined) {
      return { outcome: "disabled" };
    }
    found.set(person.id, person);
  }
  const { hold, factors, claims } = combine(noRestrictions(), [...found.values()]);
  if (hold !== undefined) {
    return { outcome: hold === "locked" ? "locked" : "disabled" };
  }
  return {
    outcome: "accepted",
    identity: { ...identity, claims: claims.length > 0 ? claims : undefined },
    people: [...found.values()],
    factorsDue: factors.map(idOfFactor),
  };
}

/** For a login that began in an earlier request, whose accounts may have changed since. */
export async function proveAgain(services: Services, identity: Identity): Promise<Proof | Disproof> {
  const principals: Principal[] = [];
  for (const principal of identity.principals) {
    const account = await services.directory.find(principal);
    if (!isAccountOf(principal, account) || account.disabled || account.onlyLends) {
      return { outcome: "disabled" };
    }
    principals.push(principalOf(principal.realm, account));
  }
  const asked = identity.asked ?? principals.map(({ realm }) => realm);
  const doubts = identity.doubts && (await findDoubts(services, principals, asked));
  return checkRestrictions(services, { ...identity, principals, asked, doubts });
}

/**
 * The identity that a password proves. It may fit the same name in a realm that was not asked, or did not answer. If
 * that account has a lock or a factor, an app which asks both realms would have met it, so the doubt is recorded.
 */
export async function identityByPassword(
  services: Services,
  principals: readonly Principal[],
  asked: readonly string[],
): Promise<Identity> {
  const identity = await services.directory.identityOf(principals);
  return { ...identity, asked, doubts: await findDoubts(services, principals, asked) };
}

async function findDoubts(
  { directory, entries, people }: Services,
  principals: readonly Principal[],
  asked: readonly string[],
): Promise<string[]> {
  const unasked = directory.realms.filter(
    ({ id, realm }) => !asked.includes(id) && realm.provider === undefined,
  );
  const namesakes = unasked.flatMap(({ id }) => principals.map(({ name }) => ({ realm: id, name })));
  const guarded = (await entries.ofAll(namesakes)).filter((entry) => guardsLogin(restrictionsIn(entry)));
  const own =
    guarded.length === 0 ? [] : await Promise.all(principals.map((principal) => people.of(principal)));
  return guarded
    .filter((entry) => !own.some((person) => person && linkTo(person, entry)))
    .map(({ realm }) => realm);
}

/** The one person behind a login that is complete. Undefined if an account has gone meanwhile. */
export async function personOfLogin(
  { people }: Pick<Services, "people">,
  proof: Proof,
): Promise<Person | undefined> {
  const [first, ...others] = proof.identity.principals;
  return first !== undefined && others.length > 0 ? people.of(first, ...others) : proof.people[0];
}

/** The accounts' passwords as they were when the identity was proved. */
export function stampOfIdentity({ principals }: Identity): string {
  return principals.map(({ stamp }) => stamp).join();
}

/** What that stamp would be now. It differs once a password has changed. */
export async function currentStamp(directory: Directory, { principals }: Identity): Promise<string> {
  const accounts = await Promise.all(principals.map((principal) => directory.find(principal)));
  return accounts.map((account) => account?.stamp ?? "gone").join();
}

/** These accounts, and those that `rolesFrom` makes the same people. */
export function withLinked(directory: Directory, principals: readonly Principal[]): Principal[] {
  return principals.flatMap((principal) => [principal, ...directory.linkedTo(principal)]);
}
