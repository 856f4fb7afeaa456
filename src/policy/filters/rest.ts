import type { FilterType } from "../chain.ts";
import { type Permission, parsePermission } from "../permission.ts";
import { required } from "./parameters.ts";
import { checkPermissions } from "./perms.ts";

/** As in Shiro, any other method is its own action: PATCH needs `:patch`. */
const ACTIONS: ReadonlyMap<string, string> = new Map([
  ["GET", "read"],
  ["HEAD", "read"],
  ["OPTIONS", "read"],
  ["TRACE", "read"],
  ["POST", "create"],
  ["MKCOL", "create"],
  ["PUT", "update"],
  ["DELETE", "delete"],
]);

export const rest: FilterType = {
  needs: "login",
  create(parameters) {
    const resources = required(parameters, "rest[doc]").map(parsePermission);
    return ({ subject, method }) => {
      const wanted = resources.map((resource) => restPermission(resource, method));
      return checkPermissions(subject, wanted, "every");
    };
  },
};

/** The action is added as one member and never parsed, since an override lets the client choose its text. */
export function restPermission(resource: Permission, method: string): Permission {
  const action = ACTIONS.get(method) ?? method.toLowerCase();
  return { text: `${resource.text}:${action}`, parts: [...resource.parts, [action]] };
}
