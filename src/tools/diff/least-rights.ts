import type { Config } from "../../config/load.ts";
import { restPermission } from "../../policy/filters/rest.ts";
import { implies, type Permission, parsePermission } from "../../policy/permission.ts";
import type { Reading } from "../../policy/readings.ts";
import type { Visitor } from "./report.ts";

export type Rights = Pick<Visitor, "roles" | "permissions">;

export const NO_RIGHTS: Rights = { roles: [], permissions: [] };

const MAX_COMBINATIONS = 5000;

/**
 * Every way to hold just enough for these readings' rules. Undefined if there are too many.
 *
 * No built-in filter refuses someone for holding more. So whoever passes here and fails under the other file holds
 * one of these sets, and someone who holds only that set gains as well. That covers every account of every realm,
 * whether it can be listed or not.
 */
export function findLeastRights(
  { roles }: Pick<Config, "roles">,
  readings: readonly Reading[],
): Rights[] | undefined {
  function waysToHold(wanted: Permission): Rights[] {
    const holders = [...roles].filter(([, held]) => held.some((each) => implies(each, wanted)));
    // A bare `otemon` is implied only by a grant with a second part.
    const grant = implies(wanted, wanted) ? wanted.text : `${wanted.text}:*`;
    return [...holders.map(([role]) => asRole(role)), { roles: [], permissions: [grant] }];
  }

  const demands = readings.flatMap(({ rule, method }) =>
    (rule?.chain ?? []).flatMap(({ name, parameters = [] }): Rights[][] => {
      switch (name) {
        case "roles":
          return parameters.map((role) => [asRole(role)]);
        case "anyRole":
          return [parameters.map(asRole)];
        case "perms":
          return parameters.map(parsePermission).map(waysToHold);
        case "anyPerm":
          return [parameters.map(parsePermission).flatMap(waysToHold)];
        case "rest":
          return parameters.map((resource) => waysToHold(restPermission(parsePermission(resource), method)));
        default:
          return [];
      }
    }),
  );

  let combinations = [NO_RIGHTS];
  for (const ways of demands) {
    combinations = distinctRights(
      combinations.flatMap((held) =>
        ways.some((way) => includesRights(held, way)) ? held : ways.map((way) => unite(held, way)),
      ),
    );
    if (combinations.length > MAX_COMBINATIONS) {
      return undefined;
    }
  }
  return combinations;
}

export function asRole(role: string): Rights {
  return { roles: [role], permissions: [] };
}

export function unite(one: Rights, other: Rights): Rights {
  return {
    roles: [...new Set([...one.roles, ...other.roles])].sort(),
    permissions: [...new Set([...one.permissions, ...other.permissions])].sort(),
  };
}

export function includesRights(more: Rights, fewer: Rights): boolean {
  return (
    fewer.roles.every((role) => more.roles.includes(role)) &&
    fewer.permissions.every((permission) => more.permissions.includes(permission))
  );
}

export function distinctRights(all: readonly Rights[]): Rights[] {
  return [...new Map(all.map((rights) => [JSON.stringify(rights), rights])).values()];
}
