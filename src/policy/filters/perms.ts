import type { FilterType } from "../chain.ts";
import type { Subject } from "../facts.ts";
import { type Permission, parsePermission } from "../permission.ts";
import { NEEDS_LOGIN, PASS, type Verdict } from "../verdict.ts";
import { required } from "./parameters.ts";

type Quantifier = "every" | "some";

export const perms: FilterType = permissionFilter("every");

export const anyPerm: FilterType = permissionFilter("some");

function permissionFilter(quantifier: Quantifier): FilterType {
  return {
    needs: "login",
    create(parameters) {
      const wanted = required(parameters, "perms[doc:read]").map(parsePermission);
      return ({ subject }) => checkPermissions(subject, wanted, quantifier);
    },
  };
}

export function checkPermissions(
  subject: Subject | undefined,
  wanted: readonly Permission[],
  quantifier: Quantifier,
): Verdict {
  if (subject === undefined) {
    return NEEDS_LOGIN;
  }
  if (wanted[quantifier]((permission) => subject.permissions.implies(permission))) {
    return PASS;
  }
  const missing = wanted
    .filter((permission) => !subject.permissions.implies(permission))
    .map(({ text }) => text);
  return {
    kind: "deny",
    reason: `needs permission ${missing.join(quantifier === "every" ? " and " : " or ")}`,
  };
}
