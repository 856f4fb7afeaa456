import { identifier } from "../../yaml/values.ts";
import { Bean, isKnown, textOf } from "./beans.ts";
import type { Report } from "./report.ts";
import { splitQuoted } from "./split.ts";
import type { Tree } from "./yaml-text.ts";

export function importLdapRealm(realm: Bean, report: Report): Record<string, Tree> {
  const factory = realm.child("contextFactory") ?? realm;
  const template = realm.text("userDnTemplate") ?? "{0}";
  const userDn =
    isKnown(template) && template.includes("{0}")
      ? template.replace("{0}", "{username}")
      : standIn(realm, "userDnTemplate", "LDAP_USER_DN", "with {username} for its {0}", report);
  // Shiro only bound as the user. Without an account of its own, the gateway may not be let read entries.
  const reader = factory.properties.has("systemUsername")
    ? readSystemAccount(factory, "", report)
    : { lookup: "false" };
  return { url: readUrl(factory, report), userDn, ...reader };
}

export function importActiveDirectoryRealm(realm: Bean, report: Report): Record<string, Tree> | undefined {
  const factory = realm.child("ldapContextFactory") ?? realm;
  const url = readUrl(factory, report);
  const suffix = realm.text("principalSuffix") ?? "";
  const filter = realm.text("searchFilter") ?? "(&(objectClass=*)(userPrincipalName={0}))";
  if (!isKnown(suffix + filter) || !filter.includes("{0}")) {
    report.note(realm.line, "`principalSuffix` or `searchFilter` is a placeholder, or the filter has no {0}");
    return undefined;
  }
  const groupRoles = readGroupRoles(realm, report);
  if (!realm.properties.has("searchBase") || !factory.properties.has("systemUsername")) {
    if (Object.keys(groupRoles).length > 0) {
      report.note(
        realm.lineOf("groupRolesMap"),
        "`groupRolesMap` is left out: it needs `searchBase` and `systemUsername`",
      );
    }
    return { url, userDn: `{username}${suffix}`, lookup: "false" };
  }
  return {
    url,
    userDn: `{username}${suffix}`,
    ...readSystemAccount(factory, suffix, report),
    searchBase: plainOrVariable(realm, "searchBase", "LDAP_SEARCH_BASE", report),
    searchFilter: filter.replaceAll("{0}", () => `{username}${suffix}`),
    ...(Object.keys(groupRoles).length > 0 && { groupRoles }),
  };
}

function readSystemAccount(factory: Bean, suffix: string, report: Report): Record<string, Tree> {
  const account = plainOrVariable(factory, "systemUsername", "LDAP_BIND_DN", report);
  factory.take("systemPassword");
  return {
    bindDn: typeof account === "string" && !/[@=\\]/.test(account) ? account + suffix : account,
    bindPassword: report.variable(
      "LDAP_BIND_PASSWORD",
      `the \`systemPassword\` on ${report.place(factory.lineOf("systemPassword"))}`,
    ),
  };
}

function readUrl(factory: Bean, report: Report): Tree {
  const origin = /^(ldaps?:\/\/[\w.-]+(?::\d{1,5})?)\/?$/.exec(factory.text("url") ?? "")?.[1];
  return (
    origin ?? standIn(factory, "url", "LDAP_URL", "as one ldap://HOST or ldaps://HOST, with no path", report)
  );
}

function plainOrVariable(bean: Bean, property: string, variable: string, report: Report): Tree {
  const text = bean.text(property);
  return text && isKnown(text) ? text : standIn(bean, property, variable, "as Shiro had it", report);
}

function standIn(bean: Bean, property: string, variable: string, form: string, report: Report): Tree {
  const line = bean.lineOf(property) || undefined;
  report.note(
    line,
    `\`${property}\` is missing, is a placeholder or cannot be used as it is, so a variable stands for it`,
  );
  return report.variable(variable, `the LDAP realm's \`${property}\`, ${form}`);
}

function readGroupRoles(realm: Bean, report: Report): Record<string, Tree> {
  const { content = null, line = 0 } = realm.take("groupRolesMap") ?? {};
  if (content instanceof Bean) {
    content.dismiss();
  }
  const pairs =
    content instanceof Bean
      ? content.entries.map(({ key, value, isConditional }) => (isConditional ? [] : [key, textOf(value)]))
      : splitQuoted(content ?? "", ",", true)
          .filter(Boolean)
          .map((pair) => splitQuoted(pair, ":"));
  const groups = new Map<string, string[]>();
  for (const [group = "", list = "", ...extra] of pairs) {
    // Shiro does not trim these: in "a, b" the second role is " b", which no rule could ask for.
    const written = list.split(",");
    const isSound = group.includes("=") && isKnown(group + list) && extra.length === 0;
    const roles = isSound ? written.filter((role) => identifier.safeParse(role).success) : [];
    if (roles.length < written.length) {
      report.note(
        line,
        "part of `groupRolesMap` is left out: a placeholder, a malformed pair, or a role with a space beside it",
      );
    }
    if (roles.length > 0) {
      groups.set(group, roles);
    }
  }
  return Object.fromEntries(groups);
}
