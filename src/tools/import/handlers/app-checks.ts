import type { Code } from "../java/code.ts";
import type { JavaFile, Method } from "../java/outline.ts";
import { descendantsOf, fieldOf, type Node } from "../java/syntax.ts";
import type { Report } from "../report.ts";
import { CHECK_ANNOTATION } from "./checks.ts";
import type { Handler } from "./handler.ts";

const ROW_FILTER = /^Data(?:Scope|Filter|Permission|Auth|Rule)\w*$|^PermissionData$|^P(?:re|ost)Filter$/;
const OTHER_CHECK =
  /^(?:P(?:re|ost)Authorize|Secured|SaCheck\w+|Requires?[A-Z]\w*|\w*(?:Permissions?|Perms?|Roles?|Auth|Authorize))$/;
const SUBJECT_CALL =
  /^(?:isPermitted(?:All)?|checkPermissions?|has(?:All)?Roles?|checkRoles?|check\w*Data(?:Scope|Permission))$/;

/** A file that holds none of this needs no method bodies for `listAppChecks`. */
export const MAY_CHECK_IN_CODE =
  /isPermitted|checkPermission|has(?:All)?Role|checkRole|check\w*Data[SP]|"forward:/;

interface AppCheck {
  readonly line: number;
  readonly what: string;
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
  for (const file of new Set(classes.all.map((each) => each.file))) {
    const inCode = file.classes
      .flatMap(({ methods }) => methods)
      .flatMap((each) => checksIn(each, guardedPaths));
    const found = [...annotationChecks(file, usedLines), ...inCode].sort(
      (one, other) => one.line - other.line,
    );
    for (const kind of new Set(found.map(({ what }) => what))) {
      const [first = 0, ...others] = found.filter(({ what }) => what === kind).map(({ line }) => line);
      const lines = others.map((line) => report.sources.locate(line).line);
      report.leaveToApp(first, lines.length === 0 ? kind : `${kind} (also on ${lines.join(", ")})`);
    }
  }
}

function annotationChecks({ classes }: JavaFile, usedLines: ReadonlySet<number>): AppCheck[] {
  return classes
    .filter(({ kind }) => kind !== "annotation")
    .flatMap((each) => [each, ...each.methods])
    .flatMap(({ annotations }) => annotations)
    .flatMap(({ name, line }) => {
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
        ? { line, what: `@${name} looks like a check, but is not Shiro's` }
        : [];
    });
}

function checksIn({ body }: Method, guardedPaths: ReadonlySet<string>): AppCheck[] {
  return (body === undefined ? [] : descendantsOf(body)).flatMap((node) => {
    const what = describe(node, guardedPaths);
    return what === undefined ? [] : { line: node.line, what };
  });
}

function describe(node: Node, guardedPaths: ReadonlySet<string>): string | undefined {
  if (node.type === "method_invocation") {
    return SUBJECT_CALL.test(fieldOf(node, "name")?.text ?? "") ? "the code checks a right" : undefined;
  }
  const target = node.type === "string_literal" ? /^forward:([^?]*)/.exec(node.text)?.[1] : undefined;
  const mayBeGuarded = target !== undefined && [...guardedPaths].some((path) => path.startsWith(target));
  return mayBeGuarded ? "a forward within the app may reach a handler without meeting its rule" : undefined;
}
