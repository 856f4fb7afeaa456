import { isKnown } from "../beans.ts";
import { translateCheck } from "../chains.ts";
import { CLOSED } from "../filters.ts";
import type { Code } from "../java/code.ts";
import type { Annotation, JavaClass, Method } from "../java/outline.ts";
import { dottedName, lastName } from "../java/syntax.ts";
import { askForValues } from "../placeholders.ts";
import type { Report } from "../report.ts";
import type { Setup } from "../setup.ts";
import { findAnnotations } from "./members.ts";

/** The filter for each annotation, and the one for `Logical.OR` if it takes names. */
const FILTERS: Readonly<Record<string, readonly [every: string, any?: string]>> = {
  RequiresAuthentication: ["authc"],
  RequiresUser: ["user"],
  RequiresGuest: ["guest"],
  RequiresRoles: ["roles", "anyRole"],
  RequiresPermissions: ["perms", "anyPerm"],
  RolesAllowed: ["anyRole", "anyRole"],
  DenyAll: [CLOSED],
};

export const CHECK_ANNOTATION = new RegExp(`^(?:${Object.keys(FILTERS).join("|")})$`);

const EACH_KIND = Object.keys(FILTERS).map((name) => new RegExp(`^${name}$`));

/** Turns annotations into filters, and remembers which it has seen on a handler. */
export class CheckReader {
  /** By line. */
  readonly used = new Set<number>();
  readonly #code: Code;
  readonly #setup: Setup;
  readonly #report: Report;

  constructor(code: Code, setup: Setup, report: Report) {
    this.#code = code;
    this.#setup = setup;
    this.#report = report;
  }

  /** Of each kind of annotation, the first of these declarations that has one decides. */
  nearest(declarations: readonly (Method | JavaClass)[]): string[] {
    for (const declaration of declarations) {
      for (const { line } of findAnnotations([declaration], CHECK_ANNOTATION, this.#code.classes)) {
        this.used.add(line);
      }
    }
    return EACH_KIND.flatMap((kind) => findAnnotations(declarations, kind, this.#code.classes)).map(
      (annotation) => this.#filterOf(annotation),
    );
  }

  #filterOf(annotation: Annotation): string {
    const { name, line, attributes } = annotation;
    const [every = CLOSED, any] = FILTERS[name] ?? [];
    if (any === undefined) {
      return every;
    }
    const names = this.#code.constants.attribute(annotation, "value");
    if (!names.every(isKnown)) {
      if (!askForValues(names.join(), line, this.#report)) {
        this.#report.block(line, `@${name} holds a computed value, so its rule is closed with noAccess`);
      }
      return CLOSED;
    }
    const joined = /role/i.test(name) ? names.find((each) => each.includes(",")) : undefined;
    if (joined !== undefined) {
      this.#report.block(
        line,
        `@${name} takes \`${joined}\` for the name of one role, which a rule cannot hold, so its rule is closed with noAccess. If several roles were meant, give the annotation an array of them`,
      );
      return CLOSED;
    }
    const isAny = lastName(dottedName(attributes.get("logical")?.[0]?.node) ?? "") === "OR";
    const filter = (isAny || every === any) && names.length !== 1 ? any : every.replace("anyRole", "roles");
    const { step = CLOSED, warning } = translateCheck(filter, names, this.#setup);
    if (warning !== undefined) {
      this.#report.block(line, `@${name}: ${warning}`);
    }
    return step;
  }
}
