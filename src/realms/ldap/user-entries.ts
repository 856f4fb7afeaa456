import type { Entry } from "ldapts";
import { UnavailableError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { stampOf } from "../password-login.ts";
import type { Account } from "../realm.ts";
import { distinct } from "../rights.ts";
import { escapeDnValue, escapeFilterValue, fill, normalizeDn } from "./names.ts";
import type { Conversation } from "./server.ts";
import { isDn, type LdapSettings } from "./settings.ts";

const GROUP_FILTER = "(|(member={dn})(uniqueMember={dn})(memberUid={username}))";
const CONTACTS = { name: ["displayName", "cn"], email: ["mail"], phone: ["mobile", "telephoneNumber"] };
const STATUS = ["userAccountControl", "accountExpires", "nsAccountLock", "pwdAccountLockedTime"];
const KEYS = ["entryUUID", "objectGUID"];
const PASSWORD_TIMES = ["pwdLastSet", "pwdChangedTime"];
/** Active Directory's ACCOUNTDISABLE flag, and the milliseconds from its epoch, 1601, to ours. */
const ACCOUNT_DISABLE = 2;
const WINDOWS_EPOCH = 11_644_473_600_000;
/** What OpenLDAP's password policy writes for a lock that only an administrator can lift. */
const LOCKED_FOR_GOOD = "000001010000Z";

/** Finds users' entries, and makes accounts of them. */
export class UserEntries {
  readonly #settings: LdapSettings;
  readonly #log: Log;
  readonly #now: () => number;
  readonly #filter: string;
  readonly #naming: Naming;
  readonly #sources: Readonly<Record<string, readonly string[]>>;
  readonly #wanted: string[];
  readonly #groupRoles: readonly (readonly [dn: string, roles: readonly string[]])[];

  constructor(settings: LdapSettings, log: Log, now: () => number) {
    const {
      userDn,
      searchBase,
      usernameAttribute,
      groupAttribute,
      attributes = {},
      groupRoles = {},
    } = settings;
    this.#settings = settings;
    this.#log = log;
    this.#now = now;
    this.#filter = settings.searchFilter ?? defaultFilter(userDn);
    const naming = namingIn(searchBase === undefined ? (userDn ?? "") : this.#filter);
    const isOwn = usernameAttribute !== undefined && usernameAttribute !== naming.attribute;
    this.#naming = isOwn ? { attribute: usernameAttribute, ending: "" } : naming;
    const chosen = Object.entries(attributes).map(([key, attribute]) => [key, [attribute]]);
    this.#sources = { ...CONTACTS, ...Object.fromEntries(chosen) };
    const own = [this.#naming.attribute, groupAttribute, ...Object.values(this.#sources).flat()];
    this.#wanted = [...new Set([...own, ...KEYS, ...STATUS, ...PASSWORD_TIMES])];
    this.#groupRoles = Object.entries(groupRoles).map(([dn, roles]) => [normalizeDn(dn), roles]);
  }

  async entryOf(conversation: Conversation, username: string): Promise<Entry | undefined> {
    const { userDn, searchBase } = this.#settings;
    const dn = userDn && isDn(userDn) ? fill(userDn, { username }, escapeDnValue) : undefined;
    if (searchBase === undefined) {
      return (await conversation.read(dn ?? "", this.#wanted))[0];
    }
    const filter = fill(this.#filter, { username }, escapeFilterValue);
    const entry = this.#only(await this.#search(conversation, searchBase, filter));
    return dn === undefined || normalizeDn(dn) === normalizeDn(entry?.dn ?? "") ? entry : undefined;
  }

  async entryByContact(
    conversation: Conversation,
    channel: "email" | "phone",
    address: string,
  ): Promise<Entry | undefined> {
    return this.#only(await this.entriesByContact(conversation, channel, address));
  }

  /** At most two. */
  entriesByContact(
    conversation: Conversation,
    channel: "email" | "phone",
    address: string,
  ): Promise<Entry[]> {
    const { userDn = "", searchBase = userDn.replace(/^.*\{username\}[^,]*,?/, "") } = this.#settings;
    const terms = this.#sources[channel]?.map((attribute) => `(${attribute}=${escapeFilterValue(address)})`);
    return this.#search(conversation, searchBase, `(|${terms?.join("")})`);
  }

  /** The directory's spelling. An entry with several names has the same one whichever was typed. */
  nameOf(entry: Entry): string {
    const { attribute, ending } = this.#naming;
    const values = valuesOf(entry, attribute).sort();
    const dn = normalizeDn(entry.dn);
    const isInDn = (value: string): boolean =>
      dn.startsWith(`${normalizeDn(`${attribute}=${escapeDnValue(value)}`)},`);
    const name = values.find(isInDn) ?? values[0];
    if (name === undefined) {
      throw new UnavailableError(
        `a user's entry has no readable \`${attribute}\`; set \`usernameAttribute\``,
      );
    }
    return withoutEnding(name, ending);
  }

  async accountOf(conversation: Conversation, entry: Entry): Promise<Account> {
    const name = this.nameOf(entry);
    const groups = new Set((await this.#groupsOf(conversation, entry, name)).map(normalizeDn));
    const attributes = Object.entries(this.#sources).flatMap(([key, sources]) => {
      const [value] = sources.flatMap((attribute) => valuesOf(entry, attribute));
      return value === undefined ? [] : [[key, value]];
    });
    const changed = PASSWORD_TIMES.flatMap((attribute) => valuesOf(entry, attribute)).join();
    return {
      name,
      key: KEYS.flatMap((attribute) => valuesOf(entry, attribute).map((value) => `${attribute}:${value}`))[0],
      disabled: isDisabled(entry, this.#now()),
      roles: distinct(this.#groupRoles.flatMap(([dn, roles]) => (groups.has(dn) ? roles : []))),
      permissions: [],
      attributes: { ...Object.fromEntries(attributes), dn: entry.dn },
      stamp: changed && stampOf(changed),
    };
  }

  async #groupsOf(conversation: Conversation, entry: Entry, username: string): Promise<string[]> {
    const { groupAttribute, groupSearchBase, groupSearchFilter = GROUP_FILTER } = this.#settings;
    const listed = valuesOf(entry, groupAttribute);
    if (groupSearchBase === undefined) {
      return listed;
    }
    const filter = fill(groupSearchFilter, { username, dn: entry.dn }, escapeFilterValue);
    // "1.1" asks for no attributes: a group's list of members can be huge.
    const found = await conversation.search(groupSearchBase, { filter, attributes: ["1.1"], paged: true });
    return [...listed, ...found.map(({ dn }) => dn)];
  }

  #search(conversation: Conversation, base: string, filter: string): Promise<Entry[]> {
    return conversation.search(base, { filter, attributes: this.#wanted, sizeLimit: 2 });
  }

  #only([entry, second]: readonly Entry[]): Entry | undefined {
    if (second !== undefined) {
      this.#log.error(
        { entries: [entry?.dn, second.dn] },
        "account refused: the search finds more than one entry",
      );
      return undefined;
    }
    return entry;
  }
}

/** The attribute that holds the name, and what follows the name in it, such as `@corp.example`. */
interface Naming {
  readonly attribute: string;
  readonly ending: string;
}

function namingIn(template: string): Naming {
  const [, attribute = "uid", ending = ""] = /([\w-]+)\s*=\s*\{username\}([^,()+]*)/.exec(template) ?? [];
  return { attribute, ending };
}

function defaultFilter(userDn: string | undefined): string {
  if (userDn === undefined || isDn(userDn)) {
    const { attribute, ending } = namingIn(userDn ?? "");
    return `(${attribute}={username}${ending})`;
  }
  return userDn.includes("@") ? `(userPrincipalName=${userDn})` : "(sAMAccountName={username})";
}

export function withoutEnding(name: string, ending: string): string {
  return ending !== "" && name.toLowerCase().endsWith(ending.toLowerCase())
    ? name.slice(0, -ending.length)
    : name;
}

/** Servers spell attribute names their own way. */
function valuesOf(entry: Entry, attribute: string): string[] {
  return Object.entries(entry)
    .filter(([key]) => key.toLowerCase() === attribute.toLowerCase())
    .flatMap(([, values]) => [values].flat())
    .map((value) => (typeof value === "string" ? value : value.toString("base64")));
}

function isDisabled(entry: Entry, now: number): boolean {
  const [control, expires, lock, lockedAt] = STATUS.map((attribute) => valuesOf(entry, attribute)[0]);
  const hasExpired = Number(expires) > 0 && Number(expires) / 10_000 - WINDOWS_EPOCH < now;
  const isLocked = lock?.toLowerCase() === "true" || lockedAt === LOCKED_FOR_GOOD;
  return (Number(control) & ACCOUNT_DISABLE) !== 0 || hasExpired || isLocked;
}
