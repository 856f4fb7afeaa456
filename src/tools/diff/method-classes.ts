import { METHODS } from "node:http";
import type { App } from "../../config/apps.ts";
import type { Step } from "../../policy/chain.ts";
import { restPermission } from "../../policy/filters/rest.ts";
import { parseMethods } from "../../policy/methods.ts";
import { implies, parsePermission } from "../../policy/permission.ts";
import { SIDES, type Versions } from "./versions.ts";

const USUAL = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const ANY_RESOURCE = parsePermission("*");

/** The usual ones first. CONNECT is refused before any rule. */
export const ALL_METHODS: readonly string[] = [...new Set([...USUAL, ...METHODS])].filter(
  (method) => method !== "CONNECT",
);

/** The methods, in groups that meet the same rules. The gateway takes a POST to a login URL for itself. */
export function groupByRules(apps: readonly App[]): string[][] {
  const lists = apps.flatMap((app) => app.rules.all.flatMap(({ methods }) => (methods ? [methods] : [])));
  return groupBy(ALL_METHODS, (method) => `${method === "POST"} ${lists.map((list) => list.has(method))}`);
}

export function groupBySteps(methods: readonly string[], steps: readonly Step[]): string[][] {
  const asking = steps.filter((step) => methodAsSeenBy(step, "GET") !== "");
  return asking.length === 0
    ? [[...methods]]
    : groupBy(methods, (method) => asking.map((step) => methodAsSeenBy(step, method)).join());
}

function groupBy(methods: readonly string[], keyOf: (method: string) => string): string[][] {
  const groups = new Map<string, string[]>();
  for (const method of methods) {
    const key = keyOf(method);
    groups.set(key, [...(groups.get(key) ?? []), method]);
  }
  return [...groups.values()];
}

/** Equal for methods that this step treats alike. What a plug-in makes of any request is unknown anyway. */
export function methodAsSeenBy(step: Step, method: string): string {
  switch (step.name) {
    case "rest":
      return restPermission(ANY_RESOURCE, method).text;
    case "sameOrigin":
      return String(["GET", "HEAD", "OPTIONS"].includes(method));
    case "authcBasic":
    case "authcBearer":
      return String(parseMethods(step.parameters?.filter((each) => each !== "permissive") ?? []).has(method));
    default:
      return "";
  }
}

/** To `rest[doc]`, `?_method=APPROVE` asks for `doc:approve`. These are the actions that some role holds so. */
export function findInventedMethods({ configs }: Versions, apps: readonly App[]): string[] {
  const resources = apps
    .flatMap(({ rules }) => rules.all.flatMap(({ chain }) => chain))
    .flatMap(({ name, parameters = [] }) => (name === "rest" ? parameters.map(parsePermission) : []));
  const held = SIDES.flatMap((side) => [...configs[side].roles.values()].flat());
  const methods = resources.flatMap((resource) => {
    const actions = new Set(
      ALL_METHODS.map((method) => restPermission(resource, method).parts.flat().at(-1)),
    );
    return held.flatMap((permission) =>
      (permission.parts[resource.parts.length] ?? [])
        .filter((action) => action !== "*" && !actions.has(action))
        .map((action) => action.toUpperCase())
        .filter(
          (method) => !METHODS.includes(method) && implies(permission, restPermission(resource, method)),
        ),
    );
  });
  return [...new Set(methods)];
}
