import { InputError } from "../../base/errors.ts";
import { suggest } from "../../base/suggest.ts";
import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { Subject } from "../../policy/facts.ts";
import type { Permission } from "../../policy/permission.ts";
import type { Directory } from "../../realms/directory.ts";
import type { Principal } from "../../realms/identity.ts";
import { rightsOf } from "../../realms/rights.ts";
import { isProvedFor } from "../../realms/strategies.ts";

/** Whom a request is said to come from. With none of `user`, `roles` and `permissions`: nobody known. */
export interface Visitor {
  /** An account to look up or, together with `roles` or `permissions`, the name of a made-up one. */
  readonly user?: string | undefined;
  readonly realm?: string | undefined;
  readonly roles?: readonly string[] | undefined;
  readonly permissions?: readonly Permission[] | undefined;
  readonly remembered?: boolean | undefined;
  readonly mfa?: boolean | undefined;
  /** Sends good Basic credentials, and has no session. */
  readonly basic?: boolean | undefined;
  /** Sends a good Bearer token with all the account's rights, and has no session. */
  readonly bearer?: boolean | undefined;
}

/** Who the visitor is to an app that knows these realms. */
export type SubjectIn = (realms: readonly string[]) => Promise<Subject | undefined>;

export const anonymous: SubjectIn = async () => undefined;

export interface Accounts {
  readonly config: Pick<Config, "roles" | "realms">;
  /** Needed only to look up a `user`. */
  readonly directory?: Directory | undefined;
}

/** Throws an InputError for a visitor who cannot exist, so that a misspelt name never passes as anonymous. */
export async function identify(
  { config, directory }: Accounts,
  visitor: Visitor,
  app: App | undefined,
): Promise<SubjectIn> {
  checkVisitor(config, visitor);
  const session = { authenticated: visitor.remembered !== true, secondFactor: visitor.mfa === true };
  if (isMadeUp(visitor)) {
    const subject = { ...madeUpSubject(config, visitor), ...session };
    return async (realms) => {
      const realm = realms.find((name) => name === (visitor.realm ?? name));
      return realm === undefined ? undefined : { ...subject, realm };
    };
  }
  if (visitor.user === undefined) {
    return anonymous;
  }
  if (directory === undefined) {
    throw new Error("looking up a user takes a directory");
  }
  const identity = await directory.identityOf(
    await findAccounts(directory, visitor.user, visitor.realm, app),
  );
  const isTurnedAway = app !== undefined && !(await isProvedFor(directory, identity, app));
  return async (realms) => {
    if (isTurnedAway && realms === app.realms) {
      return undefined;
    }
    const subject = await directory.subjectOf(identity, realms, session.authenticated);
    return subject && { ...subject, ...session };
  };
}

function isMadeUp({ roles, permissions }: Visitor): boolean {
  return roles !== undefined || permissions !== undefined;
}

/** Someone signed in who holds just these rights, and the permissions that the roles bring. */
export function madeUpSubject(
  config: Pick<Config, "roles">,
  { user = "(someone)", realm = "", roles = [], permissions = [] }: Visitor,
): Subject {
  const rights = rightsOf([{ roles, permissions }], config.roles);
  return { name: user, realm, authenticated: true, ...rights, attributes: {} };
}

function checkVisitor(config: Accounts["config"], visitor: Visitor): void {
  const { user, realm } = visitor;
  const [means, otherMeans] = (["remembered", "mfa", "basic", "bearer"] as const).filter(
    (key) => visitor[key],
  );
  if (user === undefined && !isMadeUp(visitor) && (means ?? realm) !== undefined) {
    throw new InputError(`\`${means ?? "realm"}\` describes someone; name a user or roles too`);
  }
  if (otherMeans !== undefined) {
    throw new InputError(`\`${means}\` and \`${otherMeans}\` exclude each other; keep one`);
  }
  const names = config.realms.map(({ name }) => name);
  if (realm !== undefined && !names.includes(realm)) {
    throw new InputError(`unknown realm \`${realm}\`${suggest(realm, names)}`);
  }
}

/** The accounts that signing in at `app` would give or, if it knows none of that name, signing in elsewhere. */
async function findAccounts(
  directory: Directory,
  user: string,
  wantedRealm: string | undefined,
  app: App | undefined,
): Promise<Principal[]> {
  const candidates = directory.realms.filter(({ plan }) => plan.name === (wantedRealm ?? plan.name));
  const own = candidates.filter(({ plan }) => app?.realms.includes(plan.name));
  const others = candidates.filter((open) => !own.includes(open));
  const merges = app !== undefined && app.login.strategy !== "firstSuccessful";
  const principals: Principal[] = [];
  let disabled: Principal | undefined;

  for (const open of [...own, ...others]) {
    if (principals.length > 0 && !(merges && own.includes(open))) {
      break;
    }
    const {
      id: realm,
      plan: { suffix },
    } = open;
    const name = suffix !== "" && user.endsWith(suffix) ? user.slice(0, -suffix.length) : user;
    const account = await directory.find({ realm, name });
    if (account?.disabled) {
      disabled ??= { realm, name: account.name };
    } else if (account !== undefined) {
      principals.push({ realm, name: account.name });
    }
  }
  if (principals.length > 0) {
    return principals;
  }
  if (disabled === undefined) {
    throw new InputError(`there is no account \`${user}\`; check the name, or give roles to make one up`);
  }
  return [disabled];
}
