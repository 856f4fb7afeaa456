import { randomBytes } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { digestOf, newSecret } from "../base/secrets.ts";
import type { Subject } from "../policy/facts.ts";
import { PermissionSet, parsePermission } from "../policy/permission.ts";
import type { Identity, Principal } from "../realms/identity.ts";
import { accountId } from "../realms/identity.ts";
import type { AccountEntries, Token } from "./people/entries.ts";
import { assignKeys } from "./people/lasting-names.ts";
import type { Person } from "./people/person.ts";
import { accountsOf } from "./people/person.ts";
import type { AccountServices } from "./services.ts";

interface TokenOrder {
  readonly person: Person;
  readonly identity: Identity;
  /** The owner's rights now. */
  readonly subject: Subject;
  readonly label: string;
  readonly lifetime: number;
  /** None: all that the owner may do. */
  readonly permissions: readonly string[];
}

/** The prefix lets secret scanners recognise one, and the account's id finds its record in one read. */
const TOKEN = /^otemon_([\w-]{22})[\w-]{43}$/;
const MAX_TOKENS = 50;
const MAX_TOKEN_LIFETIME = 366 * 86_400_000;

/** The token's text is given once, here, and stored nowhere. */
export async function createToken(
  services: AccountServices,
  order: TokenOrder,
): Promise<{ id: string; text: string }> {
  const { entries, people } = services;
  const now = services.now();
  const { person, subject, label, lifetime, permissions } = order;
  const beyond = permissions.find((text) => !subject.permissions.implies(parsePermission(text)));
  if (beyond !== undefined) {
    throw new InputError(`${subject.name} does not hold \`${beyond}\``);
  }
  if (!(lifetime > 0 && lifetime <= MAX_TOKEN_LIFETIME) || label.length > 100 || /\p{Cc}/u.test(label)) {
    throw new InputError(
      "a token lasts at most 366 days, and its label is one line of at most 100 characters",
    );
  }
  // It outlives a password, so it goes by its accounts' keys, or else by their names alone.
  const principals = order.identity.principals.map((each) =>
    each.key === undefined ? { ...each, stamp: undefined } : each,
  );
  const identity = { ...order.identity, principals, claims: undefined };
  const [owner] = principals;
  if (owner === undefined || (await tokensOf(entries, person)).length >= MAX_TOKENS) {
    throw tooMany();
  }
  const id = randomBytes(6).toString("hex");
  const text = `otemon_${accountId(owner)}${newSecret()}`;
  const token = { id, digest: digestOf(text), label, identity, createdAt: now, expiresAt: now + lifetime };
  const narrowed = permissions.length === 0 ? token : { ...token, permissions: [...permissions] };
  const isAdded = await entries.change(owner, (entry) =>
    entry.tokens.length < MAX_TOKENS ? { ...entry, tokens: [...entry.tokens, narrowed] } : undefined,
  );
  if (!isAdded) {
    throw tooMany();
  }
  // A reset or a removal ends the tokens that it finds. This one may have been too late for that.
  if ((await people.of(order.identity.principals[0] ?? owner))?.deviceKey !== person.deviceKey) {
    await entries.dropTokens(owner, (each) => each.id === id);
    throw new InputError("the account was changed meanwhile");
  }
  await assignKeys(services, person);
  return { id, text };
}

function tooMany(): InputError {
  return new InputError(`an account can have at most ${MAX_TOKENS} tokens; revoke one first`);
}

export async function tokensOf(entries: AccountEntries, person: Person): Promise<Token[]> {
  return (await entries.ofAll(accountsOf(person))).flatMap(({ tokens }) => tokens);
}

/** All of them, or the one with this id. Says whether there was any. */
export async function revokeTokens(
  entries: AccountEntries,
  owners: readonly Principal[],
  id?: string,
): Promise<boolean> {
  const dropped = owners.map((owner) => entries.dropTokens(owner, (token) => token.id === (id ?? token.id)));
  return (await Promise.all(dropped)).includes(true);
}

export function isOwnToken(text: string): boolean {
  return text.startsWith("otemon_");
}

export async function findToken(
  entries: AccountEntries,
  text: string,
  now: number,
): Promise<Token | undefined> {
  const owner = TOKEN.exec(text)?.[1];
  const entry = owner === undefined ? undefined : await entries.recent(owner);
  const digest = digestOf(text);
  return entry?.tokens.find((token) => token.digest === digest && token.expiresAt > now);
}

/** A narrowed token has no roles, and of its permissions only those that the owner holds today. */
export function narrow(owner: Subject, { permissions }: Token): Subject {
  if (permissions === undefined) {
    return owner;
  }
  const held = permissions.map(parsePermission).filter((permission) => owner.permissions.implies(permission));
  return { ...owner, roles: new Set(), permissions: new PermissionSet(held) };
}
