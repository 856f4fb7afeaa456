import { METHODS } from "node:http";
import { UNKNOWN } from "../beans.ts";
import type { Code } from "../java/code.ts";
import { type Annotation, annotationOn, type JavaClass, type Method } from "../java/outline.ts";
import { dottedName, lastName } from "../java/syntax.ts";
import { CHECK_ANNOTATION, type CheckReader } from "./checks.ts";
import type { Handler } from "./handler.ts";
import { findAnnotations, membersOf } from "./members.ts";
import { joinPaths, springTemplates } from "./templates.ts";
import { inheritedHandler, unseenParentsOf } from "./unseen.ts";

const MAPPING = /^(?:(Get|Post|Put|Patch|Delete)|Request)(?:Mapping|Exchange)$|^HttpExchange$/;
const CONDITIONS = ["params", "headers", "consumes", "produces", "version", "contentType", "accept"];

/** The names of classes and interfaces that are likely to declare handlers. */
export const DECLARES_HANDLERS = /(?:Controller|Resource|Api)$/;

/** The handlers of each class, those that it inherits included. */
export function springHandlers(
  candidates: readonly JavaClass[],
  prefixes: readonly string[],
  code: Code,
  checks: CheckReader,
): Handler[] {
  const { classes } = code;
  const parents = new Set(candidates.flatMap((each) => classes.lineageOf(each).slice(1)));

  function handlersIn(controller: JavaClass): Handler[] {
    const lineage = classes.lineageOf(controller);
    const [shared] = findAnnotations(lineage, MAPPING, classes);
    const isController = findAnnotations(lineage, /^(?:Rest)?Controller$/, classes).length > 0;
    // Any other class with mappings may be a controller by an annotation that is not in the input.
    if (!isController && shared === undefined && parents.has(controller)) {
      return [];
    }
    const unseen = isController || shared !== undefined ? unseenParentsOf(controller, code) : [];
    /** Whether a method with no mapping of its own may have one in a parent that is not in the input. */
    const mayInheritMapping = (method: Method) =>
      code.placeholders.given(`${controller.name}.${method.name}`) !== undefined ||
      unseen.some((name) => DECLARES_HANDLERS.test(name)) ||
      (unseen.length > 0 && findAnnotations([method], CHECK_ANNOTATION, classes).length > 0);
    const outers = pathsOf(shared, code);
    const declared = membersOf(controller, classes).flatMap((member) => {
      const [method] = member;
      // Spring takes only one mapping of a method, but which one is not defined.
      const found = findAnnotations(member, MAPPING, classes);
      const isMappedUnseen =
        found.length === 0 &&
        isController &&
        member.length === 1 &&
        annotationOn(method, /^Override$/) !== undefined &&
        mayInheritMapping(method);
      const mappings = isMappedUnseen ? [undefined] : found;
      // As in Shiro, a check on the method replaces one of its kind on the class.
      const demanded = mappings.length === 0 ? [] : checks.nearest([...member, ...lineage]);
      return mappings.flatMap((own) => {
        const named = [shared, own].flatMap(methodsOf);
        const isReadable = named.every((each) => METHODS.includes(each));
        const inners = own
          ? pathsOf(own, code)
          : [code.placeholders.fillGiven(`\${${controller.name}.${method.name}}`)];
        const paths = outers.flatMap((outer) => inners.flatMap((inner) => combine(outer, inner)));
        const mounted = prefixes.flatMap((prefix) => paths.flatMap((path) => mount(prefix, path)));
        const isDoubtful = !isReadable || found.length !== 1 || paths.length > outers.length * inners.length;
        return [...new Set(mounted)].flatMap(springTemplates).map((template) => ({
          framework: "spring" as const,
          controller: controller.fullName,
          name: method.name,
          line: method.line,
          template,
          methods: named.length > 0 && isReadable ? [...new Set(named)] : undefined,
          hasConditions: isDoubtful || [shared, own].some(hasConditions),
          isAlwaysThere: isController && prefixes.length === 1,
          checks: demanded,
        }));
      });
    });
    return [
      ...declared,
      ...unseen.slice(0, 1).flatMap((parent) => inheritedFrom(parent, controller, outers)),
    ];
  }

  /** A check on the class also guards the handlers that it inherits, and those may be anywhere below its path. */
  function inheritedFrom(unseenParent: string, controller: JavaClass, outers: readonly string[]): Handler[] {
    const demanded = checks.nearest(classes.lineageOf(controller));
    const paths = demanded.length === 0 ? [] : outers.flatMap((outer) => combine(outer, "/**"));
    return prefixes
      .flatMap((prefix) => paths.flatMap((path) => mount(prefix, path)))
      .flatMap(springTemplates)
      .map((template) =>
        inheritedHandler(controller, unseenParent, { framework: "spring", template, checks: demanded }),
      );
  }

  return candidates.flatMap(handlersIn);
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
function combine(outer: string, inner: string): string[] {
  const bare = outer.replace(/\{.*\}/, "");
  if (inner === "") {
    return [joinPaths(outer)];
  }
  // What becomes of `/*.html` in front of a path has changed between versions.
  if (/\*\.[^/]*$/.test(bare)) {
    return [UNKNOWN];
  }
  const joined = joinPaths(outer.replace(/(?:^|\/)\*$/, ""), inner);
  // A pattern that matches the method's whole path adds nothing to it.
  const mayMatch = /[*?]/.test(bare) && joinPaths(inner).startsWith(joinPaths(outer.replace(/[*?].*/s, "")));
  return [...new Set([joined, ...(mayMatch ? [joinPaths(inner)] : [])])];
}

/** With `alwaysUseFullPath`, a mapping spells out the servlet's path itself. */
function mount(prefix: string, path: string): string[] {
  const whole = prefix !== "" && path === "/" ? joinPaths(prefix) : joinPaths(prefix, path);
  return prefix !== "" && path.startsWith(`${prefix}/`) ? [whole, joinPaths(path)] : [whole];
}
