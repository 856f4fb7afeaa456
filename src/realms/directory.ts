import { LRUCache } from "lru-cache";
import { UnavailableError } from "../base/errors.ts";
import type { Subject } from "../policy/facts.ts";
import type { Permission } from "../policy/permission.ts";
import type { Account, Realm, RealmPlan, RealmServices } from "./realm.ts";
import { type Rights, rightsOf } from "./rights.ts";

/** An account: its realm, and that realm's spelling of its name. */
export interface Principal {
  readonly realm: string;
  readonly name: string;
}

/** Who signed in. It holds no rights: those are looked up afresh, so that a change reaches live sessions. */
export interface Identity {
  /** Each account that accepted the credentials, in the order of the realms. */
  readonly principals: readonly Principal[];
  /** Earlier realms in which the same name is, or may be, someone else. */
  readonly namesakes: readonly string[];
}

export interface OpenRealm {
  readonly plan: RealmPlan;
  readonly realm: Realm;
}

interface Compiled {
  readonly accounts: readonly Account[];
  readonly subject: Subject;
}

/** All realms together: what an identity amounts to, for an app that knows some of them. */
export class Directory {
  readonly #realms: ReadonlyMap<string, OpenRealm>;
  readonly #roles: ReadonlyMap<string, readonly Permission[]>;
  readonly #rights = new LRUCache<string, Rights>({ max: 1000 });
  readonly #compiled = new WeakMap<Account, Compiled[]>();

  constructor(realms: readonly OpenRealm[], roles: ReadonlyMap<string, readonly Permission[]>) {
    this.#realms = new Map(realms.map((open) => [open.plan.name, open]));
    this.#roles = roles;
  }

  static async open(
    plans: readonly RealmPlan[],
    roles: ReadonlyMap<string, readonly Permission[]>,
    services: RealmServices,
  ): Promise<Directory> {
    const realms = plans.map(async (plan) => {
      return { plan, realm: await plan.open({ ...services, log: services.log.child({ realm: plan.name }) }) };
    });
    return new Directory(await Promise.all(realms), roles);
  }

  /** In file order. */
  get realms(): OpenRealm[] {
    return [...this.#realms.values()];
  }

  async find({ realm, name }: Principal): Promise<Account | undefined> {
    return this.#realms.get(realm)?.realm.find(name);
  }

  /** Undefined if none of the identity's accounts is in `known`, or if one of them is gone or disabled. */
  async subjectOf(
    identity: Identity,
    known: readonly string[],
    authenticated: boolean,
  ): Promise<Subject | undefined> {
    const accounts: Account[] = [];
    let first: RealmPlan | undefined;
    for (const { realm, name } of identity.principals) {
      const open = known.includes(realm) ? this.#realms.get(realm) : undefined;
      if (open === undefined) {
        continue;
      }
      const account = await open.realm.find(name);
      // A database may fold names, and so answer with whoever has since taken a similar one.
      if (account?.name !== name || account.disabled) {
        return undefined;
      }
      first ??= open.plan;
      accounts.push(account);
      for (const lender of open.plan.rolesFrom) {
        const lent = await this.find({ realm: lender, name });
        if (lent?.name === name && !lent.disabled) {
          accounts.push(lent);
        }
      }
    }
    const [account] = accounts;
    if (first === undefined || account === undefined) {
      return undefined;
    }
    const name = this.#nameOf(identity, first, account, known);
    return this.#compile(account, accounts, { name, realm: first.name, authenticated });
  }

  /** For an account that a realm has vouched for in one request, and may not be able to find again. */
  async subjectOfAccount(plan: RealmPlan, account: Account, known: readonly string[]): Promise<Subject> {
    const identity = await this.identityOf([{ realm: plan.name, name: account.name }]);
    const name = this.#nameOf(identity, plan, account, known);
    return this.#compile(account, [account], { name, realm: plan.name, authenticated: true });
  }

  /** With those that `rolesFrom` declares to be the same people, and who therefore share locks and factors. */
  withLinked(principals: readonly Principal[]): Principal[] {
    return principals.flatMap(({ realm, name }) => {
      const lenders = this.#realms.get(realm)?.plan.rolesFrom ?? [];
      const borrowers = this.realms
        .filter(({ plan }) => plan.rolesFrom.includes(realm))
        .map(({ plan }) => plan.name);
      return [realm, ...lenders, ...borrowers].map((each) => ({ realm: each, name }));
    });
  }

  /** The identity of these accounts. An app must never take one of them for another realm's of that name. */
  async identityOf(principals: readonly Principal[]): Promise<Identity> {
    const namesakes = new Set<string>();
    // Any of them may be the first that some app knows.
    for (const principal of principals) {
      for (const { plan, realm, name } of this.#rivalsOf(principal, principals)) {
        if (!namesakes.has(plan.name) && (await mayHold(realm, name))) {
          namesakes.add(plan.name);
        }
      }
    }
    return { principals, namesakes: [...namesakes] };
  }

  #nameOf(identity: Identity, own: RealmPlan, { name }: Account, known: readonly string[]): string {
    const isAmbiguous = known.length > 1 && this.#isAmbiguous(identity, own, name, known);
    return name + own.suffix + (isAmbiguous ? `@${own.name}` : "");
  }

  #isAmbiguous(identity: Identity, own: RealmPlan, name: string, known: readonly string[]): boolean {
    // Nobody becomes another realm's `alice@staff` by choosing that for a name.
    if (name.includes("@") && known.some((realm) => name.toLowerCase().endsWith(`@${realm.toLowerCase()}`))) {
      return true;
    }
    return this.#rivalsOf({ realm: own.name, name }, identity.principals).some((rival) => {
      const isTaken = identity.namesakes.includes(rival.plan.name) || rival.realm.holds?.(rival.name);
      return isTaken && known.includes(rival.plan.name);
    });
  }

  /** The earlier realms in which someone else could be called as this account is, each with the name it takes. */
  #rivalsOf(principal: Principal, principals: readonly Principal[]): (OpenRealm & { name: string })[] {
    const own = this.#realms.get(principal.realm)?.plan;
    const rivals: (OpenRealm & { name: string })[] = [];
    for (const { plan, realm } of this.#realms.values()) {
      if (own === undefined || plan === own) {
        break;
      }
      const shown = principal.name + own.suffix;
      const name = shown.slice(0, shown.length - plan.suffix.length);
      const isLinked = own.rolesFrom.includes(plan.name) || plan.rolesFrom.includes(own.name);
      const hasAccepted = principals.some((other) => other.realm === plan.name && other.name === name);
      if (shown.endsWith(plan.suffix) && !hasAccepted && !(isLinked && name === principal.name)) {
        rivals.push({ plan, realm, name });
      }
    }
    return rivals;
  }

  async close(): Promise<void> {
    await Promise.all(this.realms.map(({ realm }) => realm.close()));
  }

  /** Realms give the same objects until something changes, so rights are indexed once and not per request. */
  #compile(
    key: Account,
    accounts: Account[],
    who: Pick<Subject, "name" | "realm" | "authenticated">,
  ): Subject {
    const variants = this.#compiled.get(key) ?? [];
    const known = variants.find(({ subject, accounts: from }) => {
      const isSameView = subject.name === who.name && subject.authenticated === who.authenticated;
      return (
        isSameView && from.length === accounts.length && from.every((each, index) => each === accounts[index])
      );
    });
    if (known !== undefined) {
      return known.subject;
    }
    const attributes = Object.assign({}, ...accounts.map((account) => account.attributes).reverse());
    const subject = { ...who, ...this.#rightsOf(accounts), attributes };
    this.#compiled.set(key, [{ accounts, subject }, ...variants.slice(0, 3)]);
    return subject;
  }

  /** Many accounts have the same rights, and one index serves them all. */
  #rightsOf(accounts: readonly Account[]): Rights {
    const key = JSON.stringify(
      accounts.map(({ roles, permissions }) => [roles, permissions.map(({ text }) => text)]),
    );
    const rights = this.#rights.get(key) ?? rightsOf(accounts, this.#roles);
    this.#rights.set(key, rights);
    return rights;
  }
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
