import { METHODS } from "node:http";
import { UNKNOWN } from "../beans.ts";
import type { Code } from "../java/code.ts";
import type { Annotation, JavaClass } from "../java/outline.ts";
import { dottedName, lastName } from "../java/syntax.ts";
import type { CheckReader } from "./checks.ts";
import type { Handler } from "./handler.ts";
import { findAnnotations, membersOf } from "./members.ts";
import { joinPaths, springTemplates } from "./templates.ts";

const MAPPING = /^(?:(Get|Post|Put|Patch|Delete)|Request)(?:Mapping|Exchange)$|^HttpExchange$/;
const CONDITIONS = ["params", "headers", "consumes", "produces", "version", "contentType", "accept"];

/** The handlers of one class, those that it inherits included. */
export function springHandlers(
  controller: JavaClass,
  prefixes: readonly string[],
  code: Code,
  checks: CheckReader,
): Handler[] {
  const { classes } = code;
  const lineage = classes.lineageOf(controller);
  const [shared] = findAnnotations(lineage, MAPPING, classes);
  const isController = findAnnotations(lineage, /^(?:Rest)?Controller$/, classes).length > 0;
  if (!isController && shared === undefined) {
    return [];
  }
  return membersOf(controller, classes).flatMap((member) => {
    const [{ name, line }] = member;
    // Spring takes only one mapping of a method, but which one is not defined.
    const mappings = findAnnotations(member, MAPPING, classes);
    // As in Shiro, a check on the method replaces one of its kind on the class.
    const demanded = mappings.length === 0 ? [] : checks.nearest([...member, ...lineage]);
    return mappings.flatMap((own) => {
      const named = [shared, own].flatMap(methodsOf);
      const isReadable = named.every((method) => METHODS.includes(method));
      const paths = pathsOf(shared, code).flatMap((outer) =>
        pathsOf(own, code).map((inner) => combine(outer, inner)),
      );
      const mounted = prefixes.flatMap((prefix) => paths.flatMap((path) => mount(prefix, path)));
      return [...new Set(mounted)].flatMap(springTemplates).map((template) => ({
        framework: "spring" as const,
        controller: controller.fullName,
        name,
        line,
        template,
        methods: named.length > 0 && isReadable ? [...new Set(named)] : undefined,
        hasConditions: !isReadable || mappings.length > 1 || [shared, own].some(hasConditions),
        isAlwaysThere: isController && prefixes.length === 1,
        checks: demanded,
      }));
    });
  });
}

function pathsOf(mapping: Annotation | undefined, { constants, placeholders }: Code): string[] {
  const paths = constants.attribute(mapping, "value", "path", "url");
  return paths.length === 0 ? [""] : paths.map((path) => placeholders.fill(path).replace(/#\{.*/s, UNKNOWN));
}

function methodsOf(mapping: Annotation | undefined): string[] {
  const fixed = MAPPING.exec(mapping?.name ?? "")?.[1];
  const listed = mapping?.attributes.get("method") ?? [];
  return fixed === undefined
    ? listed.map(({ node }) => lastName(dottedName(node) ?? node.text))
    : [fixed.toUpperCase()];
}

function hasConditions(mapping: Annotation | undefined): boolean {
  return CONDITIONS.some((name) => mapping?.attributes.get(name)?.length);
}

/** As Spring joins the class's path and the method's: `/hotels/*` and `/list` make `/hotels/list`. */
function combine(outer: string, inner: string): string {
  if (inner === "") {
    return joinPaths(outer);
  }
  // What becomes of `/*.html` or `/**` in front of a path has changed between versions.
  return /\*\.[^/]*$/.test(outer.replace(/\{.*\}/, ""))
    ? UNKNOWN
    : joinPaths(outer.replace(/(?:^|\/)\*$/, ""), inner);
}

/** With `alwaysUseFullPath`, a mapping spells out the servlet's path itself. */
function mount(prefix: string, path: string): string[] {
  const whole = prefix !== "" && path === "/" ? joinPaths(prefix) : joinPaths(prefix, path);
  return prefix !== "" && path.startsWith(`${prefix}/`) ? [whole, joinPaths(path)] : [whole];
}
