import { InputError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Subject } from "../policy/facts.ts";
import { type Permission, PermissionSet, parsePermission } from "../policy/permission.ts";
import type { Account } from "./realm.ts";

export type Rights = Pick<Subject, "roles" | "permissions">;

/** The accounts' roles and permissions, with those that the roles bring. */
export function rightsOf(
  accounts: readonly Pick<Account, "roles" | "permissions">[],
  permissionsByRole: ReadonlyMap<string, readonly Permission[]>,
): Rights {
  const roles = new Set(accounts.flatMap((account) => account.roles));
  const permissions = [
    ...accounts.flatMap((account) => account.permissions),
    ...[...roles].flatMap((role) => permissionsByRole.get(role) ?? []),
  ];
  const byText = new Map(permissions.map((permission) => [permission.text, permission]));
  return { roles, permissions: new PermissionSet([...byText.values()]) };
}

/** Roles and permissions as an app keeps them, blanks and repeats included. A malformed one grants nothing. */
export function readRights(
  roles: readonly string[],
  permissions: readonly string[],
  log: Log,
): Pick<Account, "roles" | "permissions"> {
  return {
    roles: distinct(roles),
    permissions: distinct(permissions).flatMap((written) => {
      try {
        return [parsePermission(written)];
      } catch (error) {
        if (!(error instanceof InputError)) {
          throw error;
        }
        log.warn(`a permission is ignored: ${error.message}`);
        return [];
      }
    }),
  };
}

export function distinct(values: readonly string[]): string[] {
  return [...new Set(values.map((value) => value.trim()))].filter((value) => value !== "").sort();
}
