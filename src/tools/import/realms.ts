import { randomBytes } from "node:crypto";
import { hashPassword } from "../../passwords/argon2.ts";
import { compileStep } from "../../policy/chain.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import { type ImportedUser, importRoles, importUsers, isGrantable, isName } from "./accounts.ts";
import { type Bean, beanOf, itemsOf } from "./beans.ts";
import { readMatcher } from "./credentials.ts";
import { draftRealm } from "./draft-realm.ts";
import { importJdbcRealm } from "./jdbc.ts";
import { importActiveDirectoryRealm, importLdapRealm } from "./ldap.ts";
import type { Report } from "./report.ts";
import type { ImportedRule } from "./rules.ts";
import type { Setup } from "./setup.ts";
import { comment, type Tree } from "./yaml-text.ts";

export interface ImportedRealms {
  readonly realms: readonly Record<string, Tree>[];
  /** Undefined where there is only one realm. */
  readonly strategy: string | undefined;
  readonly users: readonly ImportedUser[];
  readonly roles: ReadonlyMap<string, readonly string[]>;
  /** Comment lines for the realms that are missing, with a draft of each. */
  readonly comments: readonly string[];
}

interface Importer {
  readonly type: string;
  /** Undefined if the realm cannot be carried over. */
  read(realm: Bean, report: Report): Record<string, Tree> | undefined;
}

const IMPORTERS: ReadonlyMap<string, Importer> = new Map(
  Object.entries({
    JdbcRealm: { type: "sql", read: importJdbcRealm },
    DefaultLdapRealm: { type: "ldap", read: importLdapRealm },
    JndiLdapRealm: { type: "ldap", read: importLdapRealm },
    ActiveDirectoryRealm: { type: "ldap", read: importActiveDirectoryRealm },
  }),
);
const STRATEGIES: ReadonlyMap<string, string> = new Map([
  ["AtLeastOneSuccessfulStrategy", "atLeastOne"],
  ["FirstSuccessfulStrategy", "firstSuccessful"],
  ["AllSuccessfulStrategy", "all"],
]);
const USERS_FILE = { type: "file", path: "users.yaml" };

export async function importRealms(setup: Setup, report: Report): Promise<ImportedRealms> {
  const active = findRealms(setup);
  const strategy = readStrategy(setup, active.length, report);
  const realms: Record<string, Tree>[] = [];
  const comments: string[] = [];
  let users: ImportedUser[] = [];
  let roles = new Map<string, string[]>();

  for (const realm of active) {
    if (realm === setup.iniRealm) {
      const matcher = readMatcher(realm, report);
      users = await importUsers(setup.users, matcher, report);
      roles = importRoles(setup.roles, report);
      const { settings: credentials = {} } = matcher;
      realms.push(Object.keys(credentials).length === 0 ? USERS_FILE : { ...USERS_FILE, credentials });
      continue;
    }
    const importer = IMPORTERS.get(realm.shiroClass ?? "");
    const settings = importer?.read(realm, report);
    if (importer === undefined || settings === undefined) {
      comments.push(...draftRealm(realm, report));
    } else {
      const earlier = realms.filter(({ type }) => type === importer.type).length;
      realms.push({
        type: importer.type,
        ...(earlier > 0 && { name: `${importer.type}${earlier + 1}` }),
        ...settings,
      });
    }
  }
  if (setup.iniRealm !== undefined && !active.includes(setup.iniRealm)) {
    for (const [first] of [setup.users, setup.roles].filter(({ length }) => length > 0)) {
      report.note(
        first?.line,
        "this section is left out, as it was in Shiro: `iniRealm` is not among the security manager's realms",
      );
    }
  }
  if (strategy === "all" && comments.length > 0 && realms.length > 0) {
    const message = "every realm had to accept a login and one is missing, so the others are left out too";
    report.block(undefined, message);
    return { realms: [USERS_FILE], strategy, users: [], roles, comments: [...comments, ...comment(message)] };
  }
  if (realms.length > 1) {
    report.note(
      undefined,
      "in Shiro, an account also had the roles of the same name in other realms; to keep that, set `rolesFrom` on its realm",
    );
  }
  if (realms.length === 0 && comments.length === 0) {
    report.block(
      undefined,
      "no accounts were carried over; add a realm, or add accounts to users.yaml with `otemon user add`",
    );
  }
  return { realms: realms.length === 0 ? [USERS_FILE] : realms, strategy, users, roles, comments };
}

function findRealms({ securityManager, beans, iniRealm, filters }: Setup): Bean[] {
  const owners = [securityManager, securityManager?.child("authenticator")];
  const lists = ["realms", "realm", "constructor"].flatMap((name) =>
    owners.flatMap((owner) => owner?.take(name) ?? []),
  );
  // Each of these replaces the realms, so the last one counts.
  const last = lists.sort((one, other) => one.line - other.line).at(-1);
  if (last !== undefined) {
    return [...new Set(itemsOf(last).map((item) => beanOf(item, "realm")))];
  }
  const isReplaced = (bean: Bean) => filters.has(bean.name) && filters.get(bean.name) !== bean;
  return beans.filter((bean) => bean === iniRealm || (isRealm(bean) && !isReplaced(bean)));
}

/** The file does not say what a class extends, so a name has to tell. */
function isRealm({ name, className }: Bean): boolean {
  return /Realm(?:Impl)?$/.test(className) || (className !== "" && /realm\d*$/i.test(name));
}

function readStrategy({ securityManager }: Setup, realmCount: number, report: Report): string | undefined {
  const authenticator = securityManager?.child("authenticator");
  const strategy = authenticator?.child("authenticationStrategy");
  const custom = [authenticator, strategy].find((bean) => bean?.line && bean.shiroClass === undefined);
  if (custom !== undefined) {
    report.note(
      custom.line,
      `${custom.label} is the app's own and is not carried over; every realm must now accept a login`,
    );
  }
  if (realmCount < 2) {
    return undefined;
  }
  return custom === undefined
    ? (STRATEGIES.get(strategy?.shiroClass ?? "AtLeastOneSuccessfulStrategy") ?? "all")
    : "all";
}

/**
 * Until a realm is written, nobody has the rights that annotations ask for. This account shows which they are,
 * and spares the operator a warning for each. It is disabled, and nobody knows its password.
 */
export async function withExampleAccount(
  imported: ImportedRealms,
  rules: readonly ImportedRule[],
): Promise<ImportedRealms> {
  if (imported.users.length > 0 || imported.realms.some(({ type }) => type !== "file")) {
    return imported;
  }
  const steps = rules.flatMap((rule) => rule.steps).map((step) => compileStep(step, FILTERS));
  const rightsOf = (kind: RegExp) =>
    [...new Set(steps.flatMap(({ name, parameters = [] }) => (kind.test(name) ? parameters : [])))].sort();
  const example = {
    name: "example",
    password: await hashPassword(randomBytes(32).toString("hex")),
    isDisabled: true,
    roles: rightsOf(/^(?:roles|anyRole)$/).filter(isName),
    permissions: rightsOf(/^(?:perms|anyPerm)$/).filter(isGrantable),
    comment:
      "Every right that the rules ask for. Nobody can sign in to this account; remove it once there is a realm.",
  };
  return { ...imported, users: [example] };
}
