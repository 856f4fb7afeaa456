import { randomBytes } from "node:crypto";
import { InputError } from "../../base/errors.ts";
import { hashPassword } from "../../passwords/argon2.ts";
import { DIGEST_BYTES, type DigestAlgorithm } from "../../passwords/digest.ts";
import { parseOrFault } from "../../passwords/table.ts";
import { isOwnPermission } from "../../policy/permission.ts";
import { permission } from "../../policy/settings.ts";
import { identifier } from "../../yaml/values.ts";
import { isKnown } from "./beans.ts";
import type { Matcher } from "./credentials.ts";
import { requireDecoded } from "./encoding.ts";
import type { IniEntry } from "./ini.ts";
import type { Report } from "./report.ts";
import { splitQuoted } from "./split.ts";

export interface ImportedUser {
  readonly name: string;
  readonly password: string;
  readonly roles: readonly string[];
  readonly comment: string | undefined;
  readonly permissions?: readonly string[];
  readonly isDisabled?: boolean;
}

export function isName(text: string): boolean {
  return (
    identifier.safeParse(text).success &&
    isKnown(text) &&
    !/^(?:__proto__|<<)$|\p{Cs}/u.test(text) &&
    text.length <= 256
  );
}

export async function importUsers(
  entries: readonly IniEntry[],
  matcher: Matcher,
  report: Report,
): Promise<ImportedUser[]> {
  const users: ImportedUser[] = [];
  for (const { key: name, value, line } of entries) {
    requireDecoded(name + value, line, report.sources);
    const [stored = "", ...written] = splitQuoted(value);
    if (!isName(name) || /^[/[]/.test(name) || value === "") {
      report.note(line, "this user is left out: the line has no password, or no name that can be used");
      continue;
    }
    const fault = findFault(stored, matcher);
    // A hash with commas and no quotes was cut up, and its pieces are no roles.
    const roles = written.filter(
      (role) => isName(role) && !(stored.startsWith("$shiro") && /[=$]/.test(role)),
    );
    if (written.some((role) => role !== "" && !roles.includes(role))) {
      report.note(line, `\`${name}\` has a role whose name cannot be used; it is left out`);
    }
    if (fault === undefined) {
      const password = matcher.kind === "plain" ? await hashPassword(stored) : stored;
      users.push({ name, password, roles, comment: undefined });
    } else {
      const comment = `the password of \`${name}\` ${fault}. Nobody can sign in to the account until you run \`otemon user passwd ${name}\``;
      report.block(line, comment);
      users.push({ name, password: await hashPassword(randomBytes(32).toString("hex")), roles, comment });
    }
  }
  return users;
}

/** Hashing a placeholder or a digest would make a password of text that others have seen. */
function findFault(stored: string, { kind, settings }: Matcher): string | undefined {
  if (/\$\{.+\}|\{\{.+\}\}|^\$[A-Z_]+$/.test(stored)) {
    return "is a placeholder, which users.yaml does not fill in";
  }
  if (kind === "plain") {
    const isHash = /^\$(?:shiro[12]|argon2\w*|2[aby])\$/.test(stored);
    if (isHash) {
      return "looks like a hash, but no credentialsMatcher made Shiro read it as one";
    }
    return stored === "" ? "is empty" : undefined;
  }
  if (kind === "digest") {
    const encoding = settings.encoding === "hex" ? "hex" : "base64";
    const bytes = Buffer.from(stored, encoding);
    const isWhole = bytes.toString(encoding).toLowerCase() === stored.toLowerCase();
    return isWhole && bytes.length === DIGEST_BYTES[settings.algorithm as DigestAlgorithm]
      ? undefined
      : "is not a digest of the kind that the matcher expects";
  }
  if (kind === "unknown") {
    return "is in a form that only the app's matcher reads";
  }
  const isShiroHash = stored.startsWith("$shiro") && !(parseOrFault(stored) instanceof InputError);
  return isShiroHash ? undefined : "is not a whole hash that Shiro's PasswordMatcher reads";
}

export function importRoles(entries: readonly IniEntry[], report: Report): Map<string, string[]> {
  const roles = new Map<string, string[]>();
  for (const { key: name, value, line } of entries) {
    requireDecoded(name + value, line, report.sources);
    if (!isName(name)) {
      report.note(line, "this role is left out: its name cannot be used");
      continue;
    }
    const written = splitQuoted(value).filter(Boolean);
    roles.set(name, written.filter(isGrantable));
    for (const each of written.filter((text) => !isGrantable(text))) {
      report.note(
        line,
        `the permission \`${each}\` is left out: it is malformed, a placeholder, or one of the gateway's own`,
      );
    }
  }
  return roles;
}

export function isGrantable(written: string): boolean {
  const { data } = permission.safeParse(written);
  return data !== undefined && isKnown(written) && !isOwnPermission(data);
}
