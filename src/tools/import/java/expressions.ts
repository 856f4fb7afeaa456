import { Bean, listOf, textOf, UNKNOWN, type Value } from "../beans.ts";
import { callOn, callStatic, construct, escapeFrom } from "./calls.ts";
import { calculate } from "./constants.ts";
import { declare, findVariable, innerScope, type Program, type Scope } from "./scope.ts";
import { descendantsOf, dottedName, fieldOf, type Node } from "./syntax.ts";

type Evaluator = (node: Node, scope: Scope, program: Program) => Value["content"];

const EVALUATORS: Readonly<Record<string, Evaluator>> = {
  null_literal: () => null,
  identifier: readName,
  field_access: readName,
  parenthesized_expression: evaluateLastChild,
  cast_expression: evaluateLastChild,
  array_creation_expression: evaluateLastChild,
  array_initializer: (node, scope, program) => listOf(evaluateAll(node, scope, program), node.line).content,
  assignment_expression: assign,
  update_expression: assign,
  method_invocation: invoke,
  object_creation_expression: create,
  lambda_expression: followLambda,
  method_reference: (node, scope, program) => {
    // `rules::put` hands the map to code that is not followed.
    escapeFrom(evaluateAll(node, scope, program).slice(0, 1), node.line);
    return UNKNOWN;
  },
  switch_expression: (node, scope, program) => {
    program.run([node], innerScope(scope, {}));
    return UNKNOWN;
  },
};

/** Works out literals, constants, `+`, `*`, `new` and calls. Everything else is unknown. */
export function evaluate(node: Node | undefined, scope: Scope, program: Program): Value {
  if (node === undefined) {
    return { content: UNKNOWN, line: 0 };
  }
  const evaluator = EVALUATORS[node.type] ?? evaluateOperator;
  return program.step(() => ({ content: evaluator(node, scope, program), line: node.line }));
}

function evaluateAll(node: Node | undefined, scope: Scope, program: Program): Value[] {
  return node?.children.map((child) => evaluate(child, scope, program)) ?? [];
}

function evaluateLastChild(node: Node, scope: Scope, program: Program): Value["content"] {
  return evaluate(node.children.at(-1), scope, program).content;
}

function evaluateOperator(node: Node, scope: Scope, program: Program): string {
  const result = calculate(node, (operand) => textOf(evaluate(operand, scope, program)));
  if (result === undefined) {
    // A `put` counts even inside a `?:` or after an `&&`, though it may not run.
    const operands = evaluateAll(node, innerScope(scope, {}), program);
    // Whatever is done to the result is done to one of them.
    escapeFrom(node.type === "ternary_expression" ? operands : [], node.line);
  }
  return result ?? UNKNOWN;
}

/** Its body may run any number of times, with any arguments. */
function followLambda(node: Node, scope: Scope, program: Program): string {
  const inner = { ...innerScope(scope, {}), returned: [] };
  const parameters = fieldOf(node, "parameters") ?? node;
  for (const name of [parameters, ...descendantsOf(parameters)].filter(({ type }) => type === "identifier")) {
    declare(name.text, { content: UNKNOWN, line: name.line }, inner);
  }
  program.run(
    node.children.filter(({ field }) => field === "body"),
    inner,
  );
  return UNKNOWN;
}

/** The variable that `name` or `this.name` means. */
function variableAt(node: Node | undefined, scope: Scope, program: Program): ReturnType<typeof findVariable> {
  if (node?.type === "identifier") {
    return findVariable(scope, node.text);
  }
  const isOwnField = node?.type === "field_access" && fieldOf(node, "object")?.type === "this";
  return isOwnField
    ? findVariable(program.fieldsOf(scope.owner), fieldOf(node, "field")?.text ?? "")
    : undefined;
}

function readName(node: Node, scope: Scope, program: Program): Value["content"] {
  const variable = variableAt(node, scope, program);
  const name = dottedName(node);
  if (variable !== undefined) {
    return variable.value.content;
  }
  if (name === undefined || findVariable(scope, name.split(".")[0] ?? "") !== undefined) {
    evaluate(fieldOf(node, "object"), scope, program);
    return UNKNOWN;
  }
  return program.constants.named(name, scope.owner);
}

function assign(node: Node, scope: Scope, program: Program): Value["content"] {
  const target = fieldOf(node, "left") ?? node.children[0];
  const value = evaluate(fieldOf(node, "right"), scope, program);
  const isPlain = fieldOf(node, "operator")?.text === "=";
  const variable = variableAt(target, scope, program);
  if (variable !== undefined) {
    variable.value =
      variable.branch === scope.branch && isPlain ? value : { content: UNKNOWN, line: node.line };
  } else if (target?.type === "identifier" && isPlain) {
    declare(target.text, value, scope);
  } else {
    escapeFrom([value], node.line);
  }
  return isPlain ? value.content : UNKNOWN;
}

function create(node: Node, scope: Scope, program: Program): Value["content"] {
  const parameters = evaluateAll(fieldOf(node, "arguments"), scope, program);
  const body = node.children.find(({ type }) => type === "class_body");
  const className = dottedName(fieldOf(node, "type")) ?? "";
  return construct(className, node.line, parameters, body, scope, program).content;
}

function invoke(node: Node, scope: Scope, program: Program): Value["content"] {
  const object = fieldOf(node, "object");
  const { text: method = "", line = node.line } = fieldOf(node, "name") ?? {};
  const path = object === undefined || object.type === "this" ? "" : dottedName(object);
  const readParameters = () => evaluateAll(fieldOf(node, "arguments"), scope, program);
  const isUndeclared = path !== undefined && findVariable(scope, path.split(".")[0] ?? "") === undefined;
  if (isUndeclared && /^[a-z]\w*$/.test(path)) {
    // An inherited field, or a variable that a pasted fragment does not declare.
    const fields = program.fieldsOf(scope.owner);
    const value = { content: program.createOpaque(path, line), line };
    fields.variables.set(path, { value, branch: {} });
  } else if (isUndeclared) {
    return callStatic(path === "" ? method : `${path}.${method}`, line, readParameters(), scope, program)
      .content;
  }
  const receiver = evaluate(object, scope, program);
  const parameters = readParameters();
  const isEnvironment = receiver.content instanceof Bean && /^env(?:ironment)?$/.test(receiver.content.name);
  if (isEnvironment && /^get(?:Required)?Property$/.test(method) && parameters.length > 0) {
    return program.placeholders.fill(`\${${parameters.map(textOf).join(":")}}`);
  }
  return callOn(receiver, method, line, parameters, scope, program).content;
}
