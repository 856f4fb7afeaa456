import { LRUCache } from "lru-cache";
import type { Subject } from "../policy/facts.ts";
import { plainName } from "../policy/fold-case.ts";
import type { Permission } from "../policy/permission.ts";
import type { Account } from "./realm.ts";
import { type Rights, rightsOf } from "./rights.ts";

type View = Pick<Subject, "name" | "realm" | "authenticated">;

interface Compiled {
  readonly accounts: readonly Account[];
  readonly claims: string | undefined;
  readonly subject: Subject;
}

/** Realms give the same objects until something changes, so rights are indexed once and not per request. */
export class SubjectCache {
  readonly #roles: ReadonlyMap<string, readonly Permission[]>;
  readonly #rights = new LRUCache<string, Rights>({ max: 1000 });
  readonly #compiled = new WeakMap<Account, Compiled[]>();

  constructor(roles: ReadonlyMap<string, readonly Permission[]>) {
    this.#roles = roles;
  }

  /** `first` is the first of `accounts`, whose attributes come before the others'. */
  of(first: Account, accounts: readonly Account[], view: View, unconfirmed?: readonly string[]): Subject {
    const claims = unconfirmed?.length ? unconfirmed.join(" ") : undefined;
    const variants = this.#compiled.get(first) ?? [];
    const known = variants.find(({ subject, accounts: from, claims: hidden }) => {
      const isSameView =
        subject.name === view.name && subject.authenticated === view.authenticated && hidden === claims;
      return (
        isSameView && from.length === accounts.length && from.every((each, index) => each === accounts[index])
      );
    });
    if (known !== undefined) {
      return known.subject;
    }
    const attributes = Object.assign(
      {},
      ...accounts.map((account) => confirmedAttributes(account, unconfirmed)).reverse(),
    );
    const subject = { ...view, ...this.#rightsOf(accounts), attributes };
    this.#compiled.set(first, [{ accounts, claims, subject }, ...variants.slice(0, 3)]);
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

/** Whether a value is one of these addresses, however a database has since spelled or padded it. */
export function isClaimed(value: string | undefined, claims: readonly string[] = []): boolean {
  return value !== undefined && claims.some((claim) => plainName(claim) === plainName(value));
}

/** A query may give the address under a name of its own, so every attribute is looked at. */
function confirmedAttributes(
  { attributes }: Account,
  claims: readonly string[] | undefined,
): Account["attributes"] {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => !isClaimed(value, claims)));
}
