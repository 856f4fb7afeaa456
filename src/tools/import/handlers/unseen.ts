import type { Code } from "../java/code.ts";
import type { JavaClass } from "../java/outline.ts";
import { lastName } from "../java/syntax.ts";
import type { Handler } from "./handler.ts";

const PLATFORM = /^(?:org\.springframework|javax?|jakarta)\./;
/** Those that need no import, or may come by a wildcard. */
const PLATFORM_CLASS =
  /^(?:Object|Serializable|Cloneable|Comparable|Runnable|AutoCloseable|\w+Aware|(?:Initializing|Disposable)Bean|(?:Basic|Abstract)?ErrorController)$/;

/** The option by which the user says that a class from a jar has no handlers. */
export function noHandlersOption(parent: string): string {
  return `--set ${parent}.handlers=none`;
}

/** The ancestors that are not in the input and may bring handlers. Java's and Spring's own bring none to guard. */
export function unseenParentsOf(controller: JavaClass, { classes, placeholders }: Code): string[] {
  return classes.lineageOf(controller).flatMap((each) =>
    each.parents
      .filter((name) => classes.find(name, each) === undefined)
      .map((name) => each.file.imports.find((imported) => imported.endsWith(`.${name}`)) ?? name)
      .filter((name) => !PLATFORM.test(name) && !PLATFORM_CLASS.test(name))
      .map(lastName)
      .filter((name) => placeholders.given(`${name}.handlers`) !== "none"),
  );
}

/** Stands for all that a class may inherit. It takes any method, and is never certain to get a request. */
export function inheritedHandler(
  { fullName, name, line }: JavaClass,
  unseenParent: string,
  known: Pick<Handler, "framework" | "template" | "checks">,
): Handler {
  return {
    ...known,
    controller: fullName,
    name: `what ${name} inherits`,
    line,
    methods: undefined,
    hasConditions: true,
    isAlwaysThere: false,
    unseenParent,
  };
}
