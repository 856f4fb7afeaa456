import type { ImportedRealms } from "./realms.ts";
import type { Report } from "./report.ts";
import type { ImportedRule } from "./rules.ts";
import { blockOf, comment, flowList, indent, literal, scalar, type Tree } from "./yaml-text.ts";

/** Where the app listens. `contextPath` is empty, or starts with a slash and does not end with one. */
export interface Upstream {
  readonly origin: string;
  readonly contextPath: string;
}

interface Imported extends ImportedRealms {
  readonly sourceName: string;
  readonly upstream: Upstream;
  readonly login: Readonly<Record<string, Tree>>;
  readonly session: Readonly<Record<string, Tree>>;
  readonly rules: readonly ImportedRule[];
}

/**
 * In Shiro, [roles] gave permissions only to [users]. The gateway's `roles` give them to any realm's
 * accounts, so where another realm hands out roles they are written on each user instead.
 */
function sharesRoles({ realms }: Imported): boolean {
  return realms.every((realm) => realm.roles === undefined && realm.groupRoles === undefined);
}

export function gatewayText(imported: Imported, report: Report): string {
  const { sourceName, upstream, session, strategy, realms, roles } = imported;
  const login = { ...imported.login, ...(strategy !== undefined && { strategy }) };
  const sections = [
    [
      ...comment(`Imported from ${sourceName}. Line numbers in comments are that file's.`),
      ...[...report.variables].flatMap(([name, meaning]) => comment(`Set ${name} to ${meaning}.`)),
    ],
    // On the app's own port, the gateway would forward to itself.
    [`listen: 127.0.0.1:${upstream.origin.endsWith(":8080") ? 8081 : 8080}`],
    Object.keys(login).length === 0
      ? []
      : [
          ...comment("The gateway draws the login form. To keep the app's own, add `page: upstream`."),
          ...blockOf({ login }),
        ],
    Object.keys(session).length === 0 ? [] : blockOf({ session }),
    [
      ...imported.comments.flatMap(comment),
      "realms:",
      ...realms.flatMap((realm) =>
        blockOf(realm).map((line, index) => `  ${index === 0 ? "-" : " "} ${line}`),
      ),
    ],
    roles.size > 0 && sharesRoles(imported) ? ["roles:", ...indent(blockOf(Object.fromEntries(roles)))] : [],
    ["apps:", "  app:", ...indent(indent(appLines(imported)))],
  ];
  return `${sections
    .filter(({ length }) => length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n")}\n`;
}

function appLines({ upstream: { origin, contextPath }, rules }: Imported): string[] {
  const chains = rules.flatMap(({ pattern, steps, comments }) => [
    ...comments.flatMap(comment),
    ...(pattern === undefined
      ? []
      : [`${scalar(literal(contextPath + pattern))}: ${scalar(literal(steps.join(", ") || "anon"))}`]),
  ]);
  return [
    ...blockOf({ upstream: origin, ...(contextPath !== "" && { path: contextPath }) }),
    "# identity: headers # would tell the app who is signed in, as Remote-User and Remote-Groups",
    "chains: # the first match wins",
    ...indent(chains),
  ];
}

export function usersText(imported: Imported): string {
  const entries = imported.users.flatMap(({ name, password, roles, comment: remark }) => {
    const permissions = sharesRoles(imported) ? [] : roles.flatMap((role) => imported.roles.get(role) ?? []);
    return [
      ...(remark === undefined ? [] : comment(remark)),
      `${scalar(name)}:`,
      `  password: ${scalar(password)}`,
      ...(roles.length === 0 ? [] : [`  roles: ${flowList(roles)}`]),
      ...(permissions.length === 0 ? [] : [`  permissions: ${flowList([...new Set(permissions)])}`]),
    ];
  });
  const users = entries.length === 0 ? ["users: {}"] : ["users:", ...indent(entries)];
  return `${["# `otemon hash` prints the hash for a new password.", ...users].join("\n")}\n`;
}
