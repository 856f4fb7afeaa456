import { InputError } from "../errors.ts";
import type { Log } from "../observe/log.ts";
import { parsePermission } from "../policy/permission.ts";
import type { Account } from "./realm.ts";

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

/** As in shiro.ini, double quotes keep a comma inside an item: `"doc:read,write", report:view`. */
export function splitAtCommas(list: string): string[] {
  return (list.match(/(?:"[^"]*"?|[^,"])+/g) ?? []).map((item) => item.replaceAll('"', ""));
}
