import { messageOf } from "../../base/errors.ts";
import type { Principal } from "../../realms/identity.ts";
import type { AccountServices } from "../services.ts";
import { type Link, linkTo, type Person } from "./person.ts";

type Services = Pick<AccountServices, "people" | "directory" | "log">;

/** The OpenID `sub` of whoever has this account. Undefined if it is no longer the one that was proved. */
export async function subOf(services: Services, account: Principal): Promise<string | undefined> {
  const { people } = services;
  let person = await people.of(account);
  if (person !== undefined && subIn(person, account) === undefined) {
    person = await people.change(person, (current) => {
      const link = linkTo(current, account);
      if (link !== undefined && subIn(current, account) === undefined) {
        link.isSubInUse = true;
      }
    });
  }
  if (person !== undefined) {
    await assignKeys(services, person);
  }
  return person && subIn(person, account);
}

/**
 * Has the realms that can do so give keys to a person's accounts, now that something hangs on them for longer than a
 * session. That rewrites the operator's file, so a login alone does not.
 */
export async function assignKeys({ people, directory, log }: Services, person: Person): Promise<void> {
  for (const { realm, name, key, stamp = "", state, wasOfferedKey } of person.links) {
    const assignKey = directory.byId(realm)?.realm.writes?.assignKey;
    if (state !== "seen" || key !== undefined || wasOfferedKey || assignKey === undefined) {
      continue;
    }
    await assignKey(name, stamp).catch((error) =>
      log.warn({ account: name }, `the account has no \`id\`, and goes by its name: ${messageOf(error)}`),
    );
    const keyed = await people.of({ realm, name });
    if (keyed !== undefined) {
      await people.change(keyed, (current) => {
        Object.assign(linkTo(current, { realm, name }) ?? {}, { wasOfferedKey: true });
      });
    }
  }
}

/** An account whose own `sub` is in use keeps it. The person's other accounts share the first such, but no predecessor's. */
function subIn(person: Person, account: Principal): string | undefined {
  const hasSuccessor = (link: Link): boolean =>
    link.state !== "seen" && linkTo(person, link)?.state === "seen";
  const inUse = person.links.filter(
    (link) => link.isSubInUse && link.state !== "presumed" && !hasSuccessor(link),
  );
  return (inUse.find((link) => link === linkTo(person, account)) ?? inUse[0])?.sub;
}
