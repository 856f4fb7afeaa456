import { randomBytes } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { digestOf, newSecret } from "../base/secrets.ts";
import type { Subject } from "../policy/facts.ts";
import { PermissionSet, parsePermission } from "../policy/permission.ts";
import type { Identity, Principal } from "../realms/directory.ts";
import { accountId } from "../sessions/session-index.ts";
import type { Standing, Standings } from "./standings.ts";

type Token = Standing["tokens"][number];

interface TokenOrder {
  readonly owner: Principal;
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
  standings: Standings,
  order: TokenOrder,
  now: number,
): Promise<{ id: string; text: string }> {
  const { owner, identity, subject, label, lifetime, permissions } = order;
  const beyond = permissions.find((text) => !subject.permissions.implies(parsePermission(text)));
  if (beyond !== undefined) {
    throw new InputError(`${subject.name} does not hold \`${beyond}\``);
  }
  if (!(lifetime > 0 && lifetime <= MAX_TOKEN_LIFETIME) || label.length > 100 || /\p{Cc}/u.test(label)) {
    throw new InputError(
      "a token lasts at most 366 days, and its label is one line of at most 100 characters",
    );
  }
  const id = randomBytes(6).toString("hex");
  const text = `otemon_${accountId(owner)}${newSecret()}`;
  const token = { id, digest: digestOf(text), label, identity, createdAt: now, expiresAt: now + lifetime };
  const narrowed = permissions.length === 0 ? token : { ...token, permissions: [...permissions] };
  const isAdded = await standings.change(owner, (standing) =>
    standing.tokens.length < MAX_TOKENS ? { ...standing, tokens: [...standing.tokens, narrowed] } : undefined,
  );
  if (!isAdded) {
    throw new InputError(`an account can have at most ${MAX_TOKENS} tokens; revoke one first`);
  }
  return { id, text };
}

export function revokeToken(standings: Standings, owner: Principal, id: string): Promise<boolean> {
  return standings.change(owner, (standing) => {
    const tokens = standing.tokens.filter((token) => token.id !== id);
    return tokens.length < standing.tokens.length ? { ...standing, tokens } : undefined;
  });
}

export function isOwnToken(text: string): boolean {
  return text.startsWith("otemon_");
}

export async function findToken(standings: Standings, text: string, now: number): Promise<Token | undefined> {
  const owner = TOKEN.exec(text)?.[1];
  const standing = owner === undefined ? undefined : await standings.recent(owner);
  const digest = digestOf(text);
  return standing?.tokens.find((token) => token.digest === digest && token.expiresAt > now);
}

/** A narrowed token has no roles, and of its permissions only those that the owner holds today. */
export function narrow(owner: Subject, { permissions }: Token): Subject {
  if (permissions === undefined) {
    return owner;
  }
  const held = permissions.map(parsePermission).filter((permission) => owner.permissions.implies(permission));
  return { ...owner, roles: new Set(), permissions: new PermissionSet(held) };
}
