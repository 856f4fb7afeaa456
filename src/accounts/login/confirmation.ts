import type { Identity, Principal } from "../../realms/identity.ts";
import { auditNameOf } from "../audit.ts";
import type { Sender } from "../lockout/lockout.ts";
import { personTarget } from "../lockout/targets.ts";
import type { Person } from "../people/person.ts";
import type { AccountServices } from "../services.ts";
import { trySecret } from "./secret-check.ts";

/** Whether someone who is signed in knows their password. Their session has a count of its own for this. */
export function confirmPassword(
  services: AccountServices,
  sender: Sender,
  person: Person,
  identity: Identity,
  password: string,
): Promise<boolean> {
  const [account] = identity.principals;
  return trySecret(services, sender, {
    targets: [personTarget(person, sender)],
    who: auditNameOf(services.directory, identity),
    ifWrong: "wrongPassword",
    async check() {
      const isRight = account !== undefined && (await acceptsPassword(services, account, password));
      return isRight ? (person.factors.length === 0 ? "complete" : "right") : "wrong";
    },
  });
}

/** Not counted, and so only for a password that its owner has just proved. */
export async function acceptsPassword(
  { directory }: Pick<AccountServices, "directory">,
  { realm, name }: Principal,
  password: string,
): Promise<boolean> {
  const source = password === "" ? undefined : directory.byId(realm)?.realm;
  const result = await source?.authenticate(name, password, async () => "urgent");
  return result?.outcome === "accepted" && result.account.name === name;
}
