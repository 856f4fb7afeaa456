import type { Subject } from "../policy/facts.ts";
import { isOwnPermission, PermissionSet } from "../policy/permission.ts";

/** The name is added as one member and never parsed, so no `:` or `,` in it can stand for anything. */
export function mayRunAs(actor: Subject, name: string): boolean {
  return actor.permissions.implies({
    text: `otemon:runAs:${name}`,
    parts: [["otemon"], ["runas"], [name.toLowerCase()]],
  });
}

export function mayRunAsSomeone(actor: Subject): boolean {
  return actor.permissions.all.some(
    (held) => isOwnPermission(held) && mayRunAs(actor, held.parts[2]?.[0] ?? "*"),
  );
}

/** The target as an app sees them, without whatever they may do to the gateway itself. */
export function actingAs(actor: Subject, target: Subject): Subject {
  const permissions = new PermissionSet(
    target.permissions.all.filter((permission) => !isOwnPermission(permission)),
  );
  return { ...target, permissions, runAsBy: actor.name };
}
