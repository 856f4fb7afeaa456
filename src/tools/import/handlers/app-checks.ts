import type { Code } from "../java/code.ts";
import { type JavaClass, type JavaFile, nodesOf } from "../java/outline.ts";
import { dottedName, fieldOf, lastName, type Node } from "../java/syntax.ts";
import type { Report } from "../report.ts";
import { CHECK_ANNOTATION } from "./checks.ts";
import type { Handler } from "./handler.ts";

const ROW_FILTER = /^Data(?:Scope|Filter|Permission|Auth|Rule)\w*$|^PermissionData$|^P(?:re|ost)Filter$/;
const OTHER_CHECK =
  /^(?:P(?:re|ost)Authorize|Secured|SaCheck\w+|Requires?[A-Z]\w*|\w*(?:Permissions?|Perms?|Roles?|Auth|Authorize))$/;
const SUBJECT_CALL =
  /^(?:isPermitted(?:All)?|checkPermissions?|has(?:All)?Roles?|checkRoles?|check\w*Data(?:Scope|Permission))$/;
/** In most code these only ask who is there. In front of handlers, they decide who gets in. */
const IDENTITY_CALL = /^(?:isAuthenticated|isRemembered|getPrincipals?)$/;
const INTERCEPTOR = /Interceptor(?:Adapter)?$|^(?:Filter|OncePerRequestFilter|ContainerRequestFilter)$/;

/** A file that holds none of this needs no method bodies for `listAppChecks`. */
export const MAY_CHECK_IN_CODE =
  /isPermitted|checkPermission|has(?:All)?Role|checkRole|check\w*Data[SP]|"forward:|isAuthenticated|isRemembered|getPrincipal/;

interface AppCheck {
  readonly line: number;
  readonly what: string;
  /** Set for an annotation that only has the name of a check. */
  readonly isLookalike?: boolean;
}

/** Lists what a rule cannot do in the app's place, one line for each kind of check in a file. */
export function listAppChecks(
  { classes }: Code,
  usedLines: ReadonlySet<number>,
  handlers: readonly Handler[],
  report: Report,
): void {
  const guardedPaths = new Set(
    handlers.flatMap(({ checks, template }) => (checks.length > 0 ? template.written : [])),
  );
  const lookalikes: AppCheck[] = [];
  for (const file of new Set(classes.all.map((each) => each.file))) {
    if (file.hasUnreadBodies) {
      report.leaveToApp(
        file.source.offset + 1,
        "the code seems to check a right, in a method that cannot be read",
      );
    }
    const inCode = file.classes.flatMap((each) => checksIn(each, guardedPaths));
    const all = [...annotationChecks(file, usedLines), ...inCode].sort((one, other) => one.line - other.line);
    const found = all.filter(({ isLookalike }) => !isLookalike);
    lookalikes.push(...all.filter(({ isLookalike }) => isLookalike));
    for (const kind of new Set(found.map(({ what }) => what))) {
      const [first = 0, ...others] = new Set(
        found.filter(({ what }) => what === kind).map(({ line }) => line),
      );
      const lines = others.map((line) => report.sources.locate(line).line);
      report.leaveToApp(first, lines.length === 0 ? kind : `${kind} (also on ${lines.join(", ")})`);
    }
  }
  for (const kind of new Set(lookalikes.map(({ what }) => what))) {
    const uses = lookalikes.filter(({ what }) => what === kind);
    report.leaveToApp(uses[0]?.line ?? 0, uses.length === 1 ? kind : `${kind} (${uses.length} uses)`);
  }
}

function annotationChecks({ classes }: JavaFile, usedLines: ReadonlySet<number>): AppCheck[] {
  return classes
    .filter(({ kind }) => kind !== "annotation")
    .flatMap((each) => [
      ...[each, ...each.methods].flatMap(({ annotations }) => annotations),
      // Those of anonymous and local classes.
      ...nodesOf(each)
        .filter(({ type }) => type.endsWith("annotation"))
        .map((node) => ({ name: lastName(dottedName(fieldOf(node, "name")) ?? ""), line: node.line })),
    ])
    .flatMap(({ name, line }): AppCheck | AppCheck[] => {
      if (ROW_FILTER.test(name)) {
        return { line, what: `@${name} limits the rows that a user sees` };
      }
      if (usedLines.has(line)) {
        return [];
      }
      if (CHECK_ANNOTATION.test(name)) {
        return { line, what: `@${name} is on no Spring MVC or JAX-RS handler, so it has no URL` };
      }
      return OTHER_CHECK.test(name) && !name.startsWith("Required")
        ? { line, what: `@${name} looks like a check, but is not Shiro's`, isLookalike: true }
        : [];
    });
}

function checksIn(owner: JavaClass, guardedPaths: ReadonlySet<string>): AppCheck[] {
  const nodes = nodesOf(owner);
  const created = nodes.flatMap((node) =>
    node.type === "object_creation_expression" && node.children.at(-1)?.type === "class_body"
      ? (dottedName(fieldOf(node, "type")) ?? [])
      : [],
  );
  const intercepts =
    [owner.name, ...owner.parents, ...created].some((name) => INTERCEPTOR.test(lastName(name))) ||
    owner.annotations.some(({ name }) => name === "Aspect");
  return nodes.flatMap((node) => {
    const what = describe(node, intercepts, guardedPaths);
    return what === undefined ? [] : { line: node.line, what };
  });
}

function describe(node: Node, intercepts: boolean, guardedPaths: ReadonlySet<string>): string | undefined {
  if (node.type === "method_invocation" || node.type === "method_reference") {
    const called = (fieldOf(node, "name") ?? node.children.at(-1))?.text ?? "";
    if (intercepts && IDENTITY_CALL.test(called)) {
      return "an interceptor asks who is signed in, and may refuse requests";
    }
    return SUBJECT_CALL.test(called) ? "the code checks a right" : undefined;
  }
  const target = node.type === "string_literal" ? /^forward:([^?]*)/.exec(node.text)?.[1] : undefined;
  const mayBeGuarded = target !== undefined && [...guardedPaths].some((path) => path.startsWith(target));
  return mayBeGuarded ? "a forward within the app may reach a handler without meeting its rule" : undefined;
}
