import type { Bean } from "./beans.ts";
import { describeCredentials, readMatcher } from "./credentials.ts";
import { importJdbcRealm } from "./jdbc.ts";
import { importActiveDirectoryRealm, importLdapRealm } from "./ldap.ts";
import { onOneLine, Report } from "./report.ts";
import { comment, listItemOf, type Tree } from "./yaml-text.ts";

const SQL_SKELETON = {
  type: "sql",
  url: { variable: "DATABASE_URL" },
  account: "select username, password, salt from TABLE where username = :username",
  roles: "select ROLE from TABLE where username = :username",
  permissions: "select PERMISSION from TABLE where username = :username",
};

/**
 * Reports a realm that cannot be carried over, and gives comment lines with a realm to start from. It stays a
 * comment because the class's own code may check more than its settings show.
 */
export function draftRealm(realm: Bean, report: Report): string[] {
  const { kind, settings } = readMatcher(realm, report);
  const inherited = readInherited(realm, report);
  const draft = inherited ?? { ...SQL_SKELETON, ...(kind === "digest" && { credentials: settings }) };
  const hashes =
    kind === "digest"
      ? `. Its passwords need ${describeCredentials(settings)}, and the \`salt\` that its code used`
      : "";
  const remedy =
    inherited === undefined
      ? "Fill in the queries of the `sql` realm that gateway.yaml has as a comment, or write an `ldap` or `module` realm"
      : `Its settings are in a commented-out \`${inherited.type}\` realm in gateway.yaml; compare that with its code, then enable it`;
  realm.dismiss();
  report.block(
    realm.line,
    `the realm ${realm.label} is not carried over: it is a custom realm, or cannot be read. ${remedy}${hashes}`,
  );
  return [
    ...comment(
      `${report.place(realm.line)}: a draft for ${realm.label}. Compare it with that code before you enable it.`,
    ),
    ...listItemOf(draft).map((line) => `# ${withoutKeys(onOneLine(line))}`),
  ];
}

/** A text that a query hands to a cipher or a digest is likely to be a key or a salt. */
function withoutKeys(line: string): string {
  return line.replace(/(?:crypt|hmac|code|sha\d*|md5|digest|hash)\w*\s*\(.*/i, (call) =>
    call.replace(/'(?:[^']|'')*'|\\"[^"]*\\"|"[^"]*"|\b0x[\da-f]+/gi, "'...'"),
  );
}

/** The settings that it has from the stock realm that it extends. */
function readInherited(
  realm: Bean,
  { sources }: Report,
): (Record<string, Tree> & { type: string }) | undefined {
  const has = (...names: readonly string[]) => names.some((name) => realm.properties.has(name));
  // A comment needs no variables, and remarks on it would bury those on what is in force.
  const unheard = new Report(sources);
  if (has("authenticationQuery", "userRolesQuery", "permissionsQuery", "dataSource")) {
    // With no matcher in sight a subclass compares by itself, so clear text would be a wrong guess.
    const { credentials, ...queries }: Record<string, Tree> =
      importJdbcRealm(realm, unheard, true) ?? SQL_SKELETON;
    const isHashed = credentials !== undefined && realm.properties.has("credentialsMatcher");
    return { type: "sql", ...queries, ...(isHashed && { credentials }) };
  }
  if (has("searchBase", "principalSuffix", "groupRolesMap")) {
    return { type: "ldap", ...importActiveDirectoryRealm(realm, unheard) };
  }
  return has("userDnTemplate", "contextFactory")
    ? { type: "ldap", ...importLdapRealm(realm, unheard) }
    : undefined;
}
