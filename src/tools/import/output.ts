import { PATHS } from "../../web/common/paths.ts";
import type { ImportedRealms } from "./realms.ts";
import type { Report } from "./report.ts";
import { type ImportedRule, ruleKeyOf } from "./rules.ts";
import type { Upstream } from "./upstream.ts";
import { blockOf, comment, flowList, indent, listItemOf, literal, scalar, type Tree } from "./yaml-text.ts";

interface Imported extends ImportedRealms {
  readonly origin: string;
  readonly upstream: Upstream;
  readonly login: Readonly<Record<string, Tree>>;
  readonly signIn: Readonly<Record<string, Tree>> | undefined;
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
  const { origin, upstream, session, strategy, realms, roles } = imported;
  const login = { ...imported.login, ...(strategy !== undefined && { strategy }) };
  const sections = [
    [
      ...comment(`Imported from ${origin}`),
      ...[...report.variables].flatMap(([name, meaning]) => comment(`Set ${name} to ${meaning}.`)),
    ],
    // On the app's own port, the gateway would forward to itself.
    [`listen: 127.0.0.1:${upstream.origin.endsWith(":8080") ? 8081 : 8080}`],
    [...comment(`The gateway's own form. ${PATHS.logout} signs out.`), ...blockOf({ login })],
    Object.keys(session).length === 0 ? [] : blockOf({ session }),
    ["realms:", ...indent([...realms.flatMap(listItemOf), ...imported.comments])],
    roles.size > 0 && sharesRoles(imported) ? ["roles:", ...indent(blockOf(Object.fromEntries(roles)))] : [],
    ["apps:", "  app:", ...indent(indent(appLines(imported)))],
  ];
  return `${sections
    .filter(({ length }) => length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n")}\n`;
}

function appLines({ upstream: { origin, contextPath }, signIn, rules }: Imported): string[] {
  const chains = rules.flatMap((rule) => [
    ...rule.comments.flatMap(comment),
    ...(rule.pattern === undefined
      ? []
      : [
          `${scalar(literal(ruleKeyOf(rule, contextPath)))}: ${scalar(literal(rule.steps.join(", ") || "anon"))}`,
        ]),
  ]);
  return [
    ...blockOf({ upstream: origin, ...(contextPath !== "" && { path: contextPath }) }),
    ...(signIn === undefined
      ? []
      : ["# The app still has its own login. The gateway fills it in.", ...blockOf({ signIn })]),
    "# identity: headers # would tell the app who is signed in, as Remote-User and Remote-Groups",
    "chains: # the first match wins",
    ...indent(chains),
  ];
}

export function usersText(imported: Imported): string {
  const entries = imported.users.flatMap(
    ({ name, password, roles, comment: remark, isDisabled, permissions: own = [] }) => {
      const permissions = [
        ...own,
        ...(sharesRoles(imported) ? [] : roles.flatMap((role) => imported.roles.get(role) ?? [])),
      ];
      return [
        ...(remark === undefined ? [] : comment(remark)),
        `${scalar(name)}:`,
        `  password: ${scalar(password)}`,
        ...(isDisabled ? ["  disabled: true"] : []),
        ...(roles.length === 0 ? [] : [`  roles: ${flowList(roles)}`]),
        ...(permissions.length === 0 ? [] : [`  permissions: ${flowList([...new Set(permissions)])}`]),
      ];
    },
  );
  const users = entries.length === 0 ? ["users: {}"] : ["users:", ...indent(entries)];
  return `${["# `otemon hash` prints the hash for a new password.", ...users].join("\n")}\n`;
}
