import type { Entry } from "ldapts";
import { UnavailableError } from "../../base/errors.ts";
import { readAuthorities } from "../../yaml/authorities.ts";
import { AccountCache } from "../account-cache.ts";
import type { Account, Attempt, PasswordGate, Realm, RealmServices, RealmType } from "../realm.ts";
import { escapeDnValue, fill } from "./names.ts";
import type { LdapServer } from "./server.ts";
import { canLookUp, conflictsIn, isDn, type LdapSettings, ldapSection } from "./settings.ts";
import { UserEntries, withoutEnding } from "./user-entries.ts";

export const ldapRealm: RealmType = {
  schema: ldapSection,
  async prepare(source, path) {
    const settings = ldapSection.parse(source.valueAt(path));
    const { isFilter, LdapServer } = await import("./server.ts");
    for (const [key, message] of conflictsIn(settings)) {
      source.report([...path, key], message);
    }
    for (const key of ["searchFilter", "groupSearchFilter"] as const) {
      if (settings[key] !== undefined && !isFilter(settings[key])) {
        source.report([...path, key], "this is not an LDAP filter; write one like `(uid={username})`");
      }
    }
    const ca = readAuthorities(source, path, settings.ca);
    return {
      async open(services) {
        const server = new LdapServer(settings, ca);
        return {
          ...(canLookUp(settings)
            ? byLookup(server, settings, services)
            : byBindAlone(server, settings, services)),
          async probe() {
            await server.converse((conversation) => conversation.read("", ["1.1"]));
          },
          close: async () => undefined,
        };
      },
    };
  },
};

type Accounts = Omit<Realm, "probe" | "close">;

/** The password is checked against the very entry that gives the account its name and rights. */
function byLookup(server: LdapServer, settings: LdapSettings, { log, now }: RealmServices): Accounts {
  const { userDn, searchBase } = settings;
  const users = new UserEntries(settings, log, now);
  const load = (name: string): Promise<Account | undefined> =>
    server.converse(async (conversation) => {
      const entry = await users.entryOf(conversation, name);
      return entry && users.accountOf(conversation, entry);
    });
  const cache = new AccountCache(load, settings.cache, now);

  /** Sessions find the account by its name, so that name must lead back to this entry and no other. */
  async function accountAt(entry: Entry | undefined): Promise<Account | undefined> {
    const account = entry && (await cache.reload(users.nameOf(entry)));
    if (entry !== undefined && account?.attributes.dn !== entry.dn) {
      log.warn({ entry: entry.dn }, "account refused: it is not found under its own name");
      return undefined;
    }
    return account;
  }

  async function authenticate(typed: string, password: string, gate: PasswordGate): Promise<Attempt> {
    const username = withoutDomain(typed, userDn);
    const { entry, isRight } = await server.converse(async (conversation) => {
      const entry = await users.entryOf(conversation, username);
      if ((await gate(entry && users.nameOf(entry))) === "closed") {
        return { entry, isRight: undefined };
      }
      // An unknown name gets a bind too, and so takes as many round trips as a known one.
      const absent = searchBase === undefined ? bindName(userDn, username) : `cn=otemon-nobody,${searchBase}`;
      return { entry, isRight: await conversation.bind(entry?.dn ?? absent, password) };
    });
    if (isRight === undefined) {
      return { outcome: "notChecked" };
    }
    if (entry === undefined && isRight && searchBase === undefined) {
      throw new UnavailableError(
        "the directory hides users' entries; give a `bindDn`, or set `lookup: false`",
      );
    }
    if (entry !== undefined && !isRight) {
      return { outcome: "wrongPassword" };
    }
    const account = await accountAt(entry);
    return account === undefined ? { outcome: "unknownAccount" } : { outcome: "accepted", account };
  }

  return {
    authenticate,
    find: (name) => cache.find(name),
    findAfresh: (name) => cache.reload(name),
    forget: (name) => cache.forget(name),
    async holdsEmail(address) {
      const entries = await server.converse((conversation) =>
        users.entriesByContact(conversation, "email", address),
      );
      return entries.length > 0;
    },
    async findByContact(channel, address) {
      return accountAt(
        await server.converse((conversation) => users.entryByContact(conversation, channel, address)),
      );
    },
  };
}

/**
 * With no entry to read, the name is all that is known. Directories fold case, spaces and Unicode forms, and
 * take several kinds of name, so only a plain name is let through: each account then has one spelling.
 */
function byBindAlone(
  server: LdapServer,
  { userDn, cache: lifetime }: LdapSettings,
  { now }: RealmServices,
): Accounts {
  const plainName = userDn === "{username}" ? /^[a-z0-9_.'$-]+@[a-z0-9.-]+$/ : /^[a-z0-9_.@'$-]+$/;
  const accountCalled = (name: string): Account => {
    return { name, disabled: false, roles: [], permissions: [], attributes: {}, stamp: "" };
  };
  const load = async (name: string): Promise<Account | undefined> =>
    plainName.test(name) ? accountCalled(name) : undefined;
  const cache = new AccountCache(load, lifetime, now);
  return {
    hidesNames: true,
    holdsEveryName: true,
    async authenticate(typed, password, gate) {
      const account = await load(withoutDomain(typed, userDn).toLowerCase());
      if ((await gate(account?.name)) === "closed") {
        return { outcome: "notChecked" };
      }
      if (account === undefined) {
        return { outcome: "unknownAccount" };
      }
      const name = bindName(userDn, account.name);
      const isRight = await server.converse((conversation) => conversation.bind(name, password));
      return isRight ? { outcome: "accepted", account } : { outcome: "wrongPassword" };
    },
    find: (name) => cache.find(name),
    findAfresh: load,
  };
}

function bindName(userDn: string | undefined, username: string): string {
  return fill(userDn ?? "", { username }, escapeDnValue);
}

/** As in Shiro, the domain of `{username}@corp.example` is not added to a name that has it. */
function withoutDomain(typed: string, userDn: string | undefined): string {
  return isDn(userDn) ? typed : withoutEnding(typed, /@[^@{}]*$/.exec(userDn ?? "")?.[0] ?? "");
}
