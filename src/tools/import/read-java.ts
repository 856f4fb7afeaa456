import { InputError } from "../../base/errors.ts";
import { Bean, UNKNOWN, type Value } from "./beans.ts";
import { qualify } from "./java/classes.ts";
import type { Code } from "./java/code.ts";
import type { Constants } from "./java/constants.ts";
import { evaluate } from "./java/expressions.ts";
import { annotationOn, type Field, type JavaClass, type Method, type Variable } from "./java/outline.ts";
import { type Branch, declare, innerScope, type Program, type Scope } from "./java/scope.ts";
import { runStatements } from "./java/statements.ts";
import { lastName, type Node } from "./java/syntax.ts";
import type { Placeholders } from "./placeholders.ts";
import type { Report } from "./report.ts";
import { type Context, register } from "./spring.ts";

const MAX_STEPS = 300_000;
const MAX_DEPTH = 300;

/** Follows configuration classes as far as they are literal. No code from them is ever executed. */
export function readJava(
  configuration: readonly JavaClass[],
  code: Code,
  context: Context,
  report: Report,
): void {
  for (const declaration of configuration.flatMap((each) => [each, ...each.methods])) {
    const { name, line } = annotationOn(declaration, /^(?:Profile|Conditional(?!OnMissingBean)\w*)$/) ?? {};
    if (name !== undefined) {
      report.note(line, `@${name} is not evaluated; check that what follows is in force in production`);
    }
  }
  new JavaReader(configuration, code, context).readAll();
}

class JavaReader implements Program {
  readonly constants: Constants;
  readonly placeholders: Placeholders;
  readonly #code: Code;
  readonly #context: Context;
  readonly #configuration: readonly JavaClass[];
  readonly #beanMethods: readonly Method[];
  /** What is certain to run. */
  readonly #trunk: Branch = {};
  readonly #fields = new Map<JavaClass, Scope>();
  readonly #branches = new Map<Bean, Branch>();
  /** What each method gave when it last ran. Unknown while it is running. */
  readonly #results = new Map<Method, Value>();
  readonly #running = new Set<Method>();
  #steps = 0;
  #depth = 0;

  constructor(configuration: readonly JavaClass[], code: Code, context: Context) {
    this.constants = code.constants;
    this.placeholders = code.placeholders;
    this.#code = code;
    this.#context = context;
    this.#configuration = configuration;
    this.#beanMethods = configuration.flatMap(({ methods }) => methods).filter(isBeanMethod);
  }

  readAll(): void {
    for (const owner of this.#configuration) {
      this.fieldsOf(owner);
    }
    for (const method of this.#beanMethods) {
      const { content } = this.#invoke(method, undefined, this.#trunk);
      for (const name of this.#beanNamesOf(method)) {
        register(name, content instanceof Bean ? content : Bean.opaque(name, method.line), this.#context);
      }
    }
    // Whether the others run is unknown. Those that need no parameters go first, as they may call the rest.
    const methods = this.#configuration.flatMap((owner) => owner.methods);
    for (const method of methods.sort((one, other) => one.parameters.length - other.parameters.length)) {
      if (!this.#results.has(method)) {
        this.#invoke(method, undefined, {});
      }
    }
  }

  fieldsOf(owner: JavaClass): Scope {
    const known = this.#fields.get(owner);
    if (known !== undefined) {
      return known;
    }
    const outer = owner.outer && this.fieldsOf(owner.outer);
    const scope: Scope = {
      variables: new Map(),
      outer,
      owner,
      branch: this.#trunk,
      returned: [],
      self: undefined,
    };
    this.#fields.set(owner, scope);
    for (const member of owner.setUp) {
      if ("children" in member) {
        this.run([member], scope);
      } else {
        declare(member.name, this.#initialValue(member, scope), scope);
      }
    }
    return scope;
  }

  step<Result>(work: () => Result): Result {
    if (++this.#steps > MAX_STEPS || ++this.#depth > MAX_DEPTH) {
      throw new InputError("this code is too involved to follow; import a copy that holds only Shiro's part");
    }
    const result = work();
    this.#depth--;
    return result;
  }

  run(statements: readonly Node[], scope: Scope): void {
    runStatements(statements, scope, this);
  }

  call(name: string, parameters: readonly Value[], scope: Scope): Value | undefined {
    const [method, overload] = scope.owner.file.classes
      .flatMap(({ methods }) => methods)
      .filter((each) => each.name === name && each.parameters.length === parameters.length);
    if (method?.body === undefined || overload !== undefined || this.#running.has(method)) {
      return undefined;
    }
    return isBeanMethod(method)
      ? this.#invoke(method, undefined, this.#trunk)
      : this.#invoke(method, parameters, scope.branch);
  }

  create(className: string, line: number, { owner, branch }: Pick<Scope, "owner" | "branch">): Bean {
    const fullName = className && qualify(className, owner, this.#code.classes);
    return this.#keep(new Bean(lastName(className), fullName, line), branch);
  }

  createOpaque(name: string, line: number): Bean {
    return this.#keep(Bean.opaque(name, line), this.#trunk);
  }

  branchOf(bean: Bean): Branch | undefined {
    return this.#branches.get(bean);
  }

  #keep(bean: Bean, branch: Branch): Bean {
    this.#context.beans.push(bean);
    this.#branches.set(bean, branch);
    return bean;
  }

  /** Spring overwrites an injected field, so its first value says nothing. */
  #initialValue(field: Field, scope: Scope): Value {
    const { owner } = scope;
    const { name, line } = field;
    if (annotationOn(field, /^(?:Value|Autowired|Resource|Inject)$/) !== undefined) {
      return { content: this.#configured(field) ?? this.#fromElsewhere(field, owner), line };
    }
    const bound = field.isFinal ? undefined : annotationOn(owner, /^ConfigurationProperties$/);
    if (bound !== undefined) {
      const key = [...this.constants.attribute(bound, "value", "prefix"), name].join(".");
      return { content: this.placeholders.fill(`\${${key}}`), line };
    }
    return field.value
      ? evaluate(field.value, scope, this)
      : { content: this.#fromElsewhere(field, owner), line };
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
    const scope: Scope = { ...innerScope(this.fieldsOf(method.owner), branch), returned: [] };
    this.step(() => {
      for (const [index, parameter] of method.parameters.entries()) {
        const value = parameters?.[index] ?? this.#inject(parameter, method.owner);
        scope.variables.set(parameter.name, { value, branch });
      }
      this.run(method.body?.children ?? [], scope);
    });
    const [first = unknown, ...others] = scope.returned;
    const result = others.every(({ content }) => content === first.content) ? first : unknown;
    this.#running.delete(method);
    this.#results.set(method, result);
    return result;
  }

  #inject(parameter: Variable, owner: JavaClass): Value {
    const { name, type, line } = parameter;
    const [wanted = name] = this.constants.attribute(annotationOn(parameter, /^Qualifier$/), "value");
    const byName = this.#beanMethods.filter((method) => this.#beanNamesOf(method).includes(wanted));
    const byType = this.#beanMethods.filter((method) => type !== "" && method.type.endsWith(lastName(type)));
    const [method, rival] = byName.length > 0 ? byName : byType;
    const configured = this.#configured(parameter);
    if (configured !== undefined || method === undefined || rival !== undefined) {
      return { content: configured ?? this.#keep(this.#fromElsewhere(parameter, owner), this.#trunk), line };
    }
    return this.#invoke(method, undefined, this.#trunk);
  }

  #configured(variable: Variable): string | undefined {
    const [text] = this.constants.attribute(annotationOn(variable, /^Value$/), "value");
    return text === undefined ? undefined : this.placeholders.fill(text).replace(/#\{.*/s, UNKNOWN);
  }

  /** The class of the app's own realm or filter is worth naming. Of any other object nothing is certain. */
  #fromElsewhere({ name, type, line }: Variable, owner: JavaClass): Bean {
    const className = /(?:Realm|Filter)$/.test(type)
      ? this.#code.classes.find(type, owner)?.fullName
      : undefined;
    return className === undefined ? Bean.opaque(name, line) : new Bean(name, className, line);
  }

  #beanNamesOf(method: Method): readonly string[] {
    return [
      ...new Set([method.name, ...this.constants.attribute(annotationOn(method, /^Bean$/), "value", "name")]),
    ];
  }
}

function isBeanMethod(method: Method): boolean {
  return annotationOn(method, /^Bean$/) !== undefined;
}
