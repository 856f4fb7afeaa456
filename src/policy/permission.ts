import { InputError } from "../base/errors.ts";

/** Shiro's wildcard permission: parts cut at `:`, each a set of members cut at `,`. */
export interface Permission {
  readonly text: string;
  readonly parts: readonly (readonly string[])[];
}

const WILDCARD = "*";
const OWN_DOMAIN = "otemon";

export function parsePermission(written: string): Permission {
  const text = written.trim();
  const parts = splitLikeJava(text.toLowerCase(), ":").map((part) => [...new Set(splitLikeJava(part, ","))]);
  if (text === "" || parts.length === 0 || parts.some((members) => members.length === 0)) {
    throw new InputError(`\`${written}\` is not a permission; write one like \`doc:read\``);
  }
  return { text, parts };
}

/** Java drops trailing empty pieces, so `a:b:` is `a:b`. */
function splitLikeJava(text: string, separator: string): string[] {
  const pieces = text.split(separator);
  while (text !== "" && pieces.at(-1) === "") {
    pieces.pop();
  }
  return pieces;
}

/** Whether a permission is about the gateway itself, such as `otemon:admin`. */
export function isOwnPermission(permission: Permission): boolean {
  return permission.parts[0]?.includes(OWN_DOMAIN) === true;
}

export function implies(held: Permission, wanted: Permission): boolean {
  // An app's `*` must not make its administrator the gateway's.
  if (isOwnPermission(wanted) && !beginsWithOwnDomain(held)) {
    return false;
  }
  return held.parts.every((members, position) => {
    return members.includes(WILDCARD) || wanted.parts[position]?.every((member) => members.includes(member));
  });
}

function beginsWithOwnDomain({ parts: [domains, actions] }: Permission): boolean {
  return domains?.length === 1 && domains[0] === OWN_DOMAIN && actions !== undefined;
}

interface Node {
  readonly next: Map<string, Node>;
  readonly held: Permission[];
}

/** Held permissions, filed by their leading parts so that a check looks only at those that could imply it. */
export class PermissionSet {
  readonly all: readonly Permission[];
  readonly #root: Node = { next: new Map(), held: [] };

  constructor(permissions: readonly Permission[]) {
    this.all = permissions;
    for (const permission of permissions) {
      file(this.#root, permission, 0);
    }
  }

  implies(wanted: Permission): boolean {
    return search(this.#root, wanted, 0);
  }
}

/** Filing stops below the first part with several members, so that their combinations never multiply. */
function file(node: Node, permission: Permission, depth: number): void {
  const members = permission.parts[depth];
  if (members === undefined) {
    node.held.push(permission);
    return;
  }
  for (const member of members) {
    const child = node.next.get(member) ?? { next: new Map(), held: [] };
    node.next.set(member, child);
    file(child, permission, members.length === 1 ? depth + 1 : permission.parts.length);
  }
}

function search(node: Node | undefined, wanted: Permission, depth: number): boolean {
  if (node === undefined) {
    return false;
  }
  const member = wanted.parts[depth]?.[0] ?? WILDCARD;
  return (
    node.held.some((held) => implies(held, wanted)) ||
    (member !== WILDCARD && search(node.next.get(member), wanted, depth + 1)) ||
    search(node.next.get(WILDCARD), wanted, depth + 1)
  );
}

export const ADMIN_PERMISSION: Permission = parsePermission("otemon:admin");
