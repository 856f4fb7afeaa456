import { ThrottledError } from "../base/errors.ts";
import { authenticate, type Credentials, type RealmChoice } from "../realms/authenticate.ts";
import type { Identity, Principal } from "../realms/directory.ts";
import type { AccountServices } from "../sessions/services.ts";
import type { Origin } from "./audit.ts";
import type { Judgement } from "./lockout.ts";
import { spendCode } from "./second-factor.ts";

// Every secret that anyone presents is checked here: counted toward the lockout, and audited if it is wrong.

/** A first factor that was right, for an account that may sign in. */
export interface Proof {
  readonly outcome: "accepted";
  readonly identity: Identity;
  readonly stamp: string;
  /** The account whose second factor must follow. */
  readonly factorOwner: Principal | undefined;
}

export interface Disproof {
  readonly outcome: "unknownAccount" | "wrongPassword" | "wrongCode" | "disabled" | "locked";
}

export function tryPassword(
  services: AccountServices,
  origin: Origin,
  choice: RealmChoice,
  credentials: Credentials,
): Promise<Proof | Disproof> {
  const { username } = credentials;
  const suffix = services.config.realms.find(
    (realm) => realm.suffix !== "" && username.endsWith(realm.suffix),
  )?.suffix;
  const name = suffix ? username.slice(0, -suffix.length) : username;
  async function attempt(): Promise<Proof | Disproof> {
    const result = await authenticate(services.directory, choice, credentials);
    return result.outcome === "accepted"
      ? checkRestrictions(services, result.identity, result.stamp)
      : result;
  }
  // An empty password is `wrongPassword` before any realm is asked, so that says nothing of the name.
  const isNameHidden = services.directory.realms.some(
    ({ plan, realm }) => realm.hidesNames && choice.realms.includes(plan.name),
  );
  return trySecret(services, origin, name, attempt, credentials.password !== "" && !isNameHidden);
}

export async function trySecondFactor(
  services: AccountServices,
  origin: Origin,
  owner: Principal,
  code: string,
): Promise<boolean> {
  const { outcome } = await trySecret(services, origin, owner.name, async () => {
    const isRight = await spendCode(services.standings, owner, code, services.now());
    return isRight
      ? ({ outcome: "accepted", factorOwner: undefined } as const)
      : ({ outcome: "wrongCode" } as const);
  });
  return outcome === "accepted";
}

/** What the gateway has against an identity that its realm accepts, or asks of it. */
export async function checkRestrictions(
  { standings, directory }: AccountServices,
  identity: Identity,
  stamp: string,
): Promise<Proof | Disproof> {
  const all = await standings.ofAll(directory.withLinked(identity.principals));
  const hold = all.find((standing) => standing.hold !== undefined)?.hold;
  if (hold !== undefined) {
    return { outcome: hold === "locked" ? "locked" : "disabled" };
  }
  const owner = all.find(({ factor }) => factor !== undefined);
  return {
    outcome: "accepted",
    identity,
    stamp,
    factorOwner: owner && { realm: owner.realm, name: owner.name },
  };
}

export async function trySecret<Result extends Pick<Proof, "outcome" | "factorOwner"> | Disproof>(
  { lockout, audit, directory }: AccountServices,
  origin: Origin,
  name: string,
  attempt: () => Promise<Result>,
  looksUpName = true,
): Promise<Result> {
  // A name that no realm knows may well be a password, typed into the wrong field: it is never logged.
  const listedName = directory.realms.some(({ realm }) => realm.holds?.(name)) ? name : undefined;
  // With several realms one name may be two people, and a login of one must not clear guesses at the other.
  const judgement = (result: Result): Judgement => judge(result, directory.realms.length === 1);
  try {
    const { result, startsLockout } = await lockout.guard(name, origin.address, attempt, judgement);
    const user = looksUpName && result.outcome !== "unknownAccount" ? name : listedName;
    if (result.outcome !== "accepted") {
      audit.record("loginFailure", origin, { user, reason: result.outcome });
    }
    if (startsLockout) {
      audit.record("lockout", origin, { user, reason: "too many failed attempts" });
    }
    return result;
  } catch (error) {
    if (error instanceof ThrottledError) {
      audit.record("loginFailure", origin, { user: listedName, reason: "lockedOut" });
    }
    throw error;
  }
}

function judge(result: Pick<Proof, "outcome" | "factorOwner"> | Disproof, mayClear: boolean): Judgement {
  if (result.outcome === "accepted") {
    return mayClear && result.factorOwner === undefined ? "complete" : "right";
  }
  return result.outcome === "disabled" || result.outcome === "locked" ? "right" : "wrong";
}
