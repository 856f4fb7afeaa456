import { UnavailableError } from "../base/errors.ts";
import type { Directory, Identity, OpenRealm, Principal } from "./directory.ts";
import type { Attempt } from "./realm.ts";

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

export const STRATEGIES = ["firstSuccessful", "atLeastOne", "all"] as const;

/** Which realms are asked, and how their answers add up. */
export interface RealmChoice {
  readonly realms: readonly string[];
  readonly strategy: (typeof STRATEGIES)[number];
}

type Authentication =
  | { readonly outcome: "accepted"; readonly identity: Identity; readonly stamp: string }
  | { readonly outcome: "unknownAccount" | "wrongPassword" | "disabled" };

/**
 * One realm refused the password while another was down. The client is told 503, but a right guess would have
 * been let in, so whoever limits guesses must count this one.
 */
export class InconclusiveLogin extends UnavailableError {}

const MAX_NAME_LENGTH = 256;

/** Throws an UnavailableError if a realm that could have changed the answer did not give one. */
export async function authenticate(
  directory: Directory,
  { realms, strategy }: RealmChoice,
  credentials: Credentials,
): Promise<Authentication> {
  const { username, password } = credentials;
  if (username === "" || username.length > MAX_NAME_LENGTH || /\p{Cc}/u.test(username)) {
    return { outcome: "unknownAccount" };
  }
  if (password === "") {
    return { outcome: "wrongPassword" };
  }
  const principals: Principal[] = [];
  const stamps: string[] = [];
  const refusals = new Set<Exclude<Authentication["outcome"], "accepted">>();
  let outage: UnavailableError | undefined;

  for (const open of directory.realms.filter(({ plan }) => realms.includes(plan.name))) {
    const attempt = await ask(open, credentials);
    if (attempt instanceof UnavailableError) {
      outage ??= attempt;
    } else if (attempt.outcome !== "accepted") {
      refusals.add(attempt.outcome);
    } else if (attempt.account.disabled) {
      refusals.add("disabled");
    } else {
      principals.push({ realm: open.plan.name, name: attempt.account.name });
      stamps.push(attempt.account.stamp);
    }
    if (strategy === "firstSuccessful" && principals.length > 0) {
      break;
    }
  }

  const isUnanimous = refusals.size === 0 && outage === undefined;
  if (principals.length > 0 && (strategy !== "all" || isUnanimous)) {
    return { outcome: "accepted", identity: await directory.identityOf(principals), stamp: stamps.join() };
  }
  if (outage !== undefined) {
    throw refusals.has("wrongPassword") && strategy !== "all"
      ? new InconclusiveLogin(outage.message)
      : outage;
  }
  const mostTelling = (["disabled", "wrongPassword"] as const).find((outcome) => refusals.has(outcome));
  return { outcome: mostTelling ?? "unknownAccount" };
}

/** What `stamp` would be now. It differs from the one given at login once a password has changed. */
export async function currentStamp(directory: Directory, { principals }: Identity): Promise<string> {
  const accounts = await Promise.all(principals.map((principal) => directory.find(principal)));
  return accounts.map((account) => account?.stamp ?? "gone").join();
}

async function ask(
  { plan, realm }: OpenRealm,
  { username, password }: Credentials,
): Promise<Attempt | UnavailableError> {
  const hasSuffix = plan.suffix !== "" && username !== plan.suffix && username.endsWith(plan.suffix);
  try {
    return await realm.authenticate(hasSuffix ? username.slice(0, -plan.suffix.length) : username, password);
  } catch (error) {
    if (error instanceof UnavailableError) {
      return new UnavailableError(`realm ${plan.name}: ${error.message}`);
    }
    throw error;
  }
}
