import type { Subject } from "../policy/facts.ts";
import type { Permission } from "../policy/permission.ts";
import { type Identity, isAccountOf, type Principal } from "./identity.ts";
import { findNamesakes, shownName } from "./namesakes.ts";
import type { Account, OpenRealm, RealmPlan, RealmServices } from "./realm.ts";
import { SubjectCache } from "./subject-cache.ts";

interface DirectoryServices extends Omit<RealmServices, "realmId" | "onDoubt"> {
  idOf(realmName: string): string;
  onDoubt?(realmName: string, name: string): void;
}

/** All realms together: what an identity amounts to, for an app that knows some of them. */
export class Directory {
  /** In file order. */
  readonly realms: readonly OpenRealm[];
  readonly names: readonly string[];
  readonly #subjects: SubjectCache;

  private constructor(realms: readonly OpenRealm[], roles: ReadonlyMap<string, readonly Permission[]>) {
    this.realms = realms;
    this.names = realms.map(({ plan }) => plan.name);
    this.#subjects = new SubjectCache(roles);
  }

  static async open(
    plans: readonly RealmPlan[],
    roles: ReadonlyMap<string, readonly Permission[]>,
    { idOf, onDoubt, ...services }: DirectoryServices,
  ): Promise<Directory> {
    const opening = plans.map(async (plan) => {
      const realmId = (): string => idOf(plan.name);
      const log = services.log.child({ realm: plan.name });
      const realm = await plan.open({
        ...services,
        log,
        realmId,
        onDoubt: (name) => onDoubt?.(plan.name, name),
      });
      return {
        plan,
        realm,
        linked: [] as OpenRealm[],
        get id() {
          return realmId();
        },
      };
    });
    const realms = await Promise.all(opening);
    for (const open of realms) {
      const linked = linkedPlans(plans, open.plan);
      open.linked.push(...realms.filter((other) => other !== open && linked.has(other.plan)));
    }
    return new Directory(realms, roles);
  }

  byId(id: string): OpenRealm | undefined {
    return this.realms.find((open) => open.id === id);
  }

  byName(name: string): OpenRealm | undefined {
    return this.realms.find(({ plan }) => plan.name === name);
  }

  /** What the configuration calls an account's realm. */
  realmNameOf({ realm }: Pick<Principal, "realm">): string {
    return this.byId(realm)?.plan.name ?? realm;
  }

  /** What logs call an identity or one account: the name that an app which knows every realm would see. */
  nameOf(who: Identity | Principal): string {
    const identity = "principals" in who ? who : { principals: [who], namesakes: [] };
    const { realm = "", name = "" } = identity.principals[0] ?? {};
    const own = this.byId(realm);
    return own === undefined ? name : shownName(this.realms, identity, own, name, this.names);
  }

  async find({ realm, name }: Principal): Promise<Account | undefined> {
    return this.byId(realm)?.realm.find(name);
  }

  /** Undefined if none of the identity's accounts is in `known`, or if one of them is gone, disabled or replaced. */
  async subjectOf(
    identity: Identity,
    known: readonly string[],
    authenticated: boolean,
  ): Promise<Subject | undefined> {
    const accounts: Account[] = [];
    let first: OpenRealm | undefined;
    for (const principal of identity.principals) {
      const open = this.byId(principal.realm);
      if (open === undefined || !known.includes(open.plan.name)) {
        continue;
      }
      const account = await open.realm.find(principal.name);
      if (!isAccountOf(principal, account) || account.disabled) {
        return undefined;
      }
      first ??= open;
      accounts.push(account);
      for (const lender of open.plan.rolesFrom) {
        const lent = await this.byName(lender)?.realm.find(account.name);
        if (lent?.name === account.name && !lent.disabled) {
          accounts.push(lent);
        }
      }
    }
    const [account] = accounts;
    if (first === undefined || account === undefined) {
      return undefined;
    }
    const name = shownName(this.realms, identity, first, account.name, known);
    return this.#subjects.of(
      account,
      accounts,
      { name, realm: first.plan.name, authenticated },
      identity.claims,
    );
  }

  /** For an account that a realm has vouched for in one request, and may not be able to find again. */
  async subjectOfAccount(open: OpenRealm, account: Account, known: readonly string[]): Promise<Subject> {
    const identity = await this.identityOf([{ realm: open.id, name: account.name }]);
    const name = shownName(this.realms, identity, open, account.name, known);
    return this.#subjects.of(account, [account], { name, realm: open.plan.name, authenticated: true });
  }

  /** The same name in each other realm where `rolesFrom` declares it to be the same person, whether it exists or not. */
  linkedTo({ realm, name }: Principal): Principal[] {
    return this.byId(realm)?.linked.map(({ id }) => ({ realm: id, name })) ?? [];
  }

  async identityOf(principals: readonly Principal[]): Promise<Identity> {
    return { principals, namesakes: await findNamesakes(this.realms, principals) };
  }

  async close(): Promise<void> {
    await Promise.all(this.realms.map(({ realm }) => realm.close()));
  }
}

/** Those that `start` borrows from or lends to, directly or by way of others. */
function linkedPlans(plans: readonly RealmPlan[], start: RealmPlan): Set<RealmPlan> {
  const linked = new Set([start]);
  for (const { name, rolesFrom } of linked) {
    for (const other of plans.filter(
      (plan) => rolesFrom.includes(plan.name) || plan.rolesFrom.includes(name),
    )) {
      linked.add(other);
    }
  }
  return linked;
}
