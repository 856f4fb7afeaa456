import type { Bean, Value } from "../beans.ts";
import type { Token } from "./tokens.ts";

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
  readonly branch: Branch;
  /** What the enclosing method has returned so far. */
  readonly returned: Value[];
  /** Inside `new HashMap<>() {{ ... }}`, the map. */
  readonly self: Bean | undefined;
}

/** What statements and expressions need of the file around them. */
export interface Program {
  readonly fields: Scope;
  /** Counts one step, and throws an InputError when a file has taken too many. */
  step<Result>(work: () => Result): Result;
  run(statements: readonly Token[], scope: Scope): void;
  /** Undefined if the file has no such method. */
  call(name: string, parameters: readonly Value[], scope: Scope): Value | undefined;
  create(className: string, line: number, branch: Branch): Bean;
  /** The branch that made a bean. What that same branch does to it is certain. */
  branchOf(bean: Bean): Branch | undefined;
}

export function innerScope(outer: Scope, branch: Branch = outer.branch): Scope {
  return { ...outer, variables: new Map(), outer, branch };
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
