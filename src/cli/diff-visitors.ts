import type { Via, Visitor } from "../tools/diff/report.ts";

const MAX_NAMES = 8;

const MANNERS: Readonly<Record<Via, string>> = {
  anonymous: "",
  session: "",
  remembered: "if only remembered",
  secondFactor: "with a second factor",
  basic: "by Basic credentials",
  bearer: "by a Bearer token",
};

/** Whoever gains or loses in an ordinary session need not be named again for each other way of arriving. */
export function isWorthNaming(visitor: Visitor, all: readonly Visitor[]): boolean {
  const isCovered = (other: Visitor): boolean =>
    (other.via === "session" && JSON.stringify({ ...other, via: visitor.via }) === JSON.stringify(visitor)) ||
    (other.via === "anonymous" && (visitor.via === "basic" || visitor.via === "bearer"));
  return visitor.via === "session" || visitor.via === "anonymous" || !all.some(isCovered);
}

/** A phrase for each way of arriving. `knownRoles` lets a long list be told by what it leaves out. */
export function describeVisitors(visitors: readonly Visitor[], knownRoles: readonly string[]): string[] {
  const byManner = new Map<string, Visitor[]>();
  for (const visitor of visitors.filter(({ via }) => via !== "anonymous")) {
    const { via, user, realm } = visitor;
    const manner = [user && `as ${user}`, realm && `of realm ${realm}`, MANNERS[via]]
      .filter(Boolean)
      .join(", ");
    byManner.set(manner, [...(byManner.get(manner) ?? []), visitor]);
  }
  return [
    ...(visitors.some(({ via }) => via === "anonymous") ? ["anonymous visitors"] : []),
    ...[...byManner].map(([manner, group]) =>
      manner === "" ? describeRights(group, knownRoles) : `${manner}: ${describeRights(group, knownRoles)}`,
    ),
  ];
}

function describeRights(visitors: readonly Visitor[], knownRoles: readonly string[]): string {
  const holding = (roleCount: number, permissionCount: number): Visitor[] =>
    visitors.filter(
      ({ roles, permissions }) => roles.length === roleCount && permissions.length === permissionCount,
    );
  const single = [...new Set(holding(1, 0).flatMap(({ roles }) => roles))];
  const granted = [...new Set(holding(0, 1).flatMap(({ permissions }) => permissions))];
  const combined = visitors
    .filter(({ roles, permissions }) => roles.length + permissions.length > 1)
    .map(({ roles, permissions }) =>
      [listOf("role", roles, " + "), listOf("permission", permissions, " + ")].filter(Boolean).join(" + "),
    );
  const hasNone = holding(0, 0).length > 0;
  return [
    hasNone && "signed in with no role",
    describeRoles(single, hasNone ? knownRoles : []),
    listOf("permission", granted),
    shorten([...new Set(combined)]).join("; "),
  ]
    .filter(Boolean)
    .join("; ");
}

function describeRoles(roles: readonly string[], knownRoles: readonly string[]): string {
  const others = knownRoles.filter((role) => !roles.includes(role));
  if (roles.length <= MAX_NAMES || knownRoles.length === 0 || others.length > MAX_NAMES) {
    return listOf("role", roles);
  }
  return others.length === 0 ? "every role" : `every role but ${others.join(", ")}`;
}

function listOf(noun: string, names: readonly string[], separator = ", "): string {
  return names.length === 0 ? "" : `${noun}${names.length > 1 ? "s" : ""} ${shorten(names).join(separator)}`;
}

export function shorten(names: readonly string[]): readonly string[] {
  return names.length > MAX_NAMES + 1
    ? [...names.slice(0, MAX_NAMES), `and ${names.length - MAX_NAMES} more`]
    : names;
}
