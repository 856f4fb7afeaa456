import { Bean, type Value } from "../beans.ts";
import type { Placeholders } from "../placeholders.ts";
import type { Constants } from "./constants.ts";
import type { JavaClass } from "./outline.ts";
import type { Node } from "./syntax.ts";

/** A stretch of code that runs as a whole or not at all. Only its identity matters. */
export type Branch = object;

interface Variable {
  value: Value;
  /** Where it was declared. What another branch assigns to it may or may not be there. */
  readonly branch: Branch;
}

export interface Scope {
  readonly variables: Map<string, Variable>;
  readonly outer: Scope | undefined;
  /** The class that the code stands in. */
  readonly owner: JavaClass;
  readonly branch: Branch;
  /** What the enclosing method has returned so far. */
  readonly returned: Value[];
  /** Inside `new HashMap<>() {{ ... }}`, the map. */
  readonly self: Bean | undefined;
}

/** What statements and expressions need of the classes around them. */
export interface Program {
  readonly constants: Constants;
  readonly placeholders: Placeholders;
  fieldsOf(owner: JavaClass): Scope;
  /** Counts one step, and throws an InputError when a file has taken too many. */
  step<Result>(work: () => Result): Result;
  run(statements: readonly Node[], scope: Scope): void;
  /** Undefined if the class has no such method. */
  call(name: string, parameters: readonly Value[], scope: Scope): Value | undefined;
  create(className: string, line: number, scope: Pick<Scope, "owner" | "branch">): Bean;
  /** An object from elsewhere. */
  createOpaque(name: string, line: number): Bean;
  /** The branch that made a bean. What that same branch does to it is certain. */
  branchOf(bean: Bean): Branch | undefined;
}

export function innerScope(outer: Scope, branch: Branch = outer.branch): Scope {
  return { ...outer, variables: new Map(), outer, branch };
}

export function declare(name: string, value: Value, scope: Scope): void {
  const { content } = value;
  if (content instanceof Bean && content.className.endsWith(content.name)) {
    content.name = name;
  }
  scope.variables.set(name, { value, branch: scope.branch });
}

export function findVariable(scope: Scope | undefined, name: string): Variable | undefined {
  for (let each = scope; each !== undefined; each = each.outer) {
    const variable = each.variables.get(name);
    if (variable !== undefined) {
      return variable;
    }
  }
  return undefined;
}
