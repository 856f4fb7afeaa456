import { InputError } from "../../base/errors.ts";
import { Bean, textOf, UNKNOWN, type Value } from "./beans.ts";
import type { Line } from "./ini.ts";
import { type Method, type Outline, outlineOf, type Parameter, qualify } from "./java/outline.ts";
import { type Branch, innerScope, type Program, type Scope } from "./java/scope.ts";
import { runStatements } from "./java/statements.ts";
import { type Token, tokenize, withoutTypeArguments } from "./java/tokens.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import { setupOf } from "./spring.ts";

const MAX_STEPS = 300_000;
const MAX_DEPTH = 300;

/** Follows a configuration class as far as it is literal. No code from the file is ever executed. */
export function readJava(text: string, report: Report): Setup {
  const outline = outlineOf(withoutTypeArguments(tokenize(text)));
  for (const { name, line } of outline.annotations) {
    if (/^Requires(?:Roles|Permissions|Authentication|User|Guest)$/.test(name)) {
      report.note(line, `the annotation check @${name} is not carried over; write a rule for its path`);
    } else if (/^(?:Profile|Conditional\w*)$/.test(name)) {
      report.note(line, `@${name} is not evaluated; check that what follows is in force in production`);
    }
  }
  const reader = new JavaReader(outline);
  reader.readAll();
  return setupOf(reader, report);
}

class JavaReader implements Program {
  readonly beans: Bean[] = [];
  readonly named = new Map<string, Bean>();
  readonly fields: Scope = {
    variables: new Map(),
    outer: undefined,
    branch: {},
    returned: [],
    self: undefined,
  };
  readonly #outline: Outline;
  readonly #branches = new Map<Bean, Branch>();
  /** What each method gave when it last ran. Unknown while it is running. */
  readonly #results = new Map<Method, Value>();
  readonly #running = new Set<Method>();
  #steps = 0;
  #depth = 0;

  constructor(outline: Outline) {
    this.#outline = outline;
  }

  readAll(): void {
    const { loose, methods } = this.#outline;
    this.run(loose, this.fields);
    for (const method of methods.filter(isBeanMethod)) {
      const { content } = this.#invoke(method, undefined, this.fields.branch);
      for (const name of beanNamesOf(method)) {
        const isCertain = content instanceof Bean && !this.named.has(name);
        this.named.set(name, isCertain ? content : Bean.opaque(name, method.line));
      }
    }
    // Whether the others run is unknown. Those that need no parameters go first, as they may call the rest.
    for (const method of methods.toSorted((one, other) => one.parameters.length - other.parameters.length)) {
      if (!this.#results.has(method)) {
        this.#invoke(method, undefined, {});
      }
    }
  }

  linesOf(value: Value): Line[] {
    return textOf(value)
      .split(/[\n\r]/)
      .map((text, index) => ({ text, line: value.line + index }));
  }

  step<Result>(work: () => Result): Result {
    if (++this.#steps > MAX_STEPS || ++this.#depth > MAX_DEPTH) {
      throw new InputError("this code is too involved to follow; import a copy that holds only Shiro's part");
    }
    const result = work();
    this.#depth--;
    return result;
  }

  run(statements: readonly Token[], scope: Scope): void {
    runStatements(statements, scope, this);
  }

  call(name: string, parameters: readonly Value[], scope: Scope): Value | undefined {
    const [method, overload] = this.#outline.methods.filter(
      (each) => each.name === name && each.parameters.length === parameters.length,
    );
    if (method === undefined || overload !== undefined || this.#running.has(method)) {
      return undefined;
    }
    return isBeanMethod(method)
      ? this.#invoke(method, undefined, this.fields.branch)
      : this.#invoke(method, parameters, scope.branch);
  }

  create(className: string, line: number, branch: Branch): Bean {
    const simpleName = className.split(".").at(-1) ?? "";
    const bean = new Bean(simpleName, className && qualify(className, this.#outline), line);
    this.beans.push(bean);
    this.#branches.set(bean, branch);
    return bean;
  }

  branchOf(bean: Bean): Branch | undefined {
    return this.#branches.get(bean);
  }

  /** With no `parameters`, Spring supplies them and the method runs only once. */
  #invoke(method: Method, parameters: readonly Value[] | undefined, branch: Branch): Value {
    const earlier = this.#results.get(method);
    if (parameters === undefined && earlier !== undefined) {
      return earlier;
    }
    const unknown = { content: UNKNOWN, line: method.line };
    this.#results.set(method, unknown);
    this.#running.add(method);
    const scope: Scope = { ...innerScope(this.fields, branch), returned: [] };
    this.step(() => {
      for (const [index, parameter] of method.parameters.entries()) {
        const value = parameters?.[index] ?? this.#inject(parameter, method.line);
        scope.variables.set(parameter.name, { value, branch });
      }
      this.run(method.body, scope);
    });
    const [first = unknown, ...others] = scope.returned;
    const result = others.every(({ content }) => content === first.content) ? first : unknown;
    this.#running.delete(method);
    this.#results.set(method, result);
    return result;
  }

  #inject({ name, type, annotations }: Parameter, line: number): Value {
    const wanted = annotations.find((each) => each.name === "Qualifier")?.strings[0] ?? name;
    const candidates = this.#outline.methods.filter(isBeanMethod);
    const byName = candidates.filter((method) => beanNamesOf(method).includes(wanted));
    const byType = candidates.filter((method) => method.type.endsWith(type));
    const [method, rival] = byName.length > 0 ? byName : byType;
    if (method === undefined || rival !== undefined || annotations.some((each) => each.name === "Value")) {
      const bean = Bean.opaque(name, line);
      this.beans.push(bean);
      this.#branches.set(bean, this.fields.branch);
      return { content: bean, line };
    }
    return this.#invoke(method, undefined, this.fields.branch);
  }
}

function isBeanMethod({ annotations }: Method): boolean {
  return annotations.some(({ name }) => name === "Bean");
}

function beanNamesOf({ name, annotations }: Method): readonly string[] {
  return [...new Set([name, ...(annotations.find((each) => each.name === "Bean")?.strings ?? [])])];
}
