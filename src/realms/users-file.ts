import { z } from "zod";
import { flag, identifier, listOf, permission, section, text } from "../config/values.ts";
import { YamlFile } from "../config/yaml-file.ts";
import { parsePasswordHash } from "../passwords/table.ts";
import { type Entries, type Entry, stampOf } from "./listed-realm.ts";

const userSection = section({
  password: text.describe("A hash, such as `otemon hash` prints"),
  roles: listOf(identifier),
  permissions: listOf(permission),
  name: text.optional(),
  email: text.optional(),
  phone: text.optional(),
  disabled: flag.default(false),
});

export const usersFileSchema = section({ users: z.record(identifier, userSection) });

/** `${...}` means nothing here: a password may hold anything. */
export function readUsersFile(file: string): Entries {
  const source = new YamlFile(file);
  const checked = source.check(usersFileSchema);
  const entries = new Map<string, Entry>();

  for (const name of source.keysAt(["users"]).filter((key) => typeof key === "string")) {
    const path = ["users", name, "password"];
    const stored = source.peek(text, path);
    const password = stored === undefined ? undefined : source.attempt(path, () => parsePasswordHash(stored));
    const user = checked?.users[name];
    if (user !== undefined && password !== undefined) {
      const { password: hash, roles, permissions, disabled, ...given } = user;
      const attributes = given as Record<string, string>;
      entries.set(name, {
        password,
        account: { name, roles, permissions, disabled, attributes, stamp: stampOf(hash) },
      });
    }
  }
  return source.finish(entries);
}
