import { z } from "zod";
import type { CredentialSettings } from "../passwords/credentials.ts";
import { parseOrFault, parsePasswordHash } from "../passwords/table.ts";
import { permission } from "../policy/settings.ts";
import { flag, identifier, listOf, section, text } from "../yaml/values.ts";
import { YamlFile } from "../yaml/yaml-file.ts";
import type { Entries, Entry } from "./listed-realm.ts";
import { stampOf } from "./password-login.ts";
import type { PrepareOptions } from "./realm.ts";

const userSection = section({
  id: identifier
    .optional()
    .describe("Written by the gateway, to tell this account from a later one of its name"),
  password: text.describe("A hash, such as `otemon hash` prints"),
  salt: text.optional().describe("For a digest that the realm's `credentials` describe"),
  roles: listOf(identifier).describe("The account's roles"),
  permissions: listOf(permission).describe("Permissions besides those that its roles bring"),
  name: text.optional().describe("The person's full name"),
  email: text.optional().describe("The person's email address"),
  phone: text.optional().describe("The person's phone number"),
  disabled: flag.default(false).describe("Refuses logins, and ends the account's sessions"),
});

export const usersFileSchema = section({
  users: z.record(identifier, userSection).describe("Accounts, by the name that they sign in with"),
});

/** `${...}` means nothing here: a password may hold anything. */
export function readUsersFile(
  file: string,
  credentials: CredentialSettings = {},
  options: PrepareOptions = {},
): Entries {
  return entriesOf(new YamlFile(file), credentials, options);
}

export function entriesOf(
  source: YamlFile,
  credentials: CredentialSettings,
  options: PrepareOptions = {},
): Entries {
  const parse = options.keepsUnreadablePasswords ? parseOrFault : parsePasswordHash;
  const checked = source.check(usersFileSchema);
  const entries = new Map<string, Entry>();
  const namesById = new Map<string, string>();

  for (const name of source.namesAt(["users"])) {
    const path = ["users", name, "password"];
    const written = source.peek(text, path);
    const owner = { name, salt: source.peek(text, ["users", name, "salt"]) };
    const password = written && source.attempt(path, () => parse(written, credentials, owner));
    const user = checked?.users[name];
    if (user !== undefined && password) {
      const { id, password: stored, salt, roles, permissions, disabled, ...given } = user;
      const attributes = given as Record<string, string>;
      if (id !== undefined && namesById.has(id)) {
        source.report(
          ["users", name, "id"],
          `\`${namesById.get(id)}\` has this \`id\` too; remove it from the newer account`,
        );
      } else if (id !== undefined) {
        namesById.set(id, name);
      }
      entries.set(name, {
        stored,
        salt,
        password,
        account: {
          name,
          key: id && `id:${id}`,
          roles,
          permissions,
          disabled,
          attributes,
          stamp: stampOf(stored),
        },
      });
    }
  }
  return source.finish(entries);
}
