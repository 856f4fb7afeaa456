import { Bean, UNKNOWN } from "../beans.ts";
import { evaluate } from "./expressions.ts";
import { declare, innerScope, type Program, type Scope } from "./scope.ts";
import { childrenOf, descendantsOf, fieldOf, type Node } from "./syntax.ts";

const ALWAYS_RUN =
  /^(?:block|constructor_body|static_initializer|finally_clause|resource_specification|(?:try|try_with_resources|synchronized)_statement)$/;
/** Each of their parts runs or not, whatever the others do. */
const CHOICES =
  /^(?:if_statement|switch_(?:expression|block|block_statement_group|rule)|catch_clause|labeled_statement)$/;
const LOOPS = /^(?:for|enhanced_for|while|do)_statement$/;

/** Follows statements in order. The body of a condition or a loop is followed once, as a branch of its own. */
export function runStatements(statements: readonly Node[], start: Scope, program: Program): void {
  let scope = start;
  for (const statement of statements) {
    const returnsBefore = scope.returned.length;
    program.step(() => runStatement(statement, scope, program));
    if (scope.returned.length > returnsBefore) {
      // After `if (...) return`, the rest may never run.
      scope = { ...scope, branch: {} };
    }
  }
}

function runStatement(node: Node, scope: Scope, program: Program): void {
  const { type, children } = node;
  if (ALWAYS_RUN.test(type)) {
    runStatements(children, innerScope(scope), program);
  } else if (CHOICES.test(type)) {
    const inner = innerScope(scope);
    for (const child of children) {
      runStatements([child], { ...inner, branch: {} }, program);
    }
  } else if (LOOPS.test(type)) {
    runLoop(node, innerScope(scope, {}), program);
  } else if (type === "local_variable_declaration") {
    for (const declarator of childrenOf(node, "variable_declarator")) {
      const name = fieldOf(declarator, "name")?.text ?? "";
      const initial = fieldOf(declarator, "value");
      const unset = { content: Bean.opaque(name, node.line), line: node.line };
      declare(name, initial === undefined ? unset : evaluate(initial, scope, program), scope);
    }
  } else if (type === "return_statement") {
    scope.returned.push(evaluate(children[0], scope, program));
  } else if (!type.endsWith("_declaration")) {
    evaluate(type === "expression_statement" ? children[0] : node, scope, program);
  }
}

/** What a loop declares or changes takes many values, so it is unknown from the first round on. */
function runLoop(node: Node, scope: Scope, program: Program): void {
  const name = fieldOf(node, "name");
  if (name !== undefined) {
    declare(name.text, { content: UNKNOWN, line: name.line }, scope);
  }
  runStatements(
    node.children.filter(({ field }) => field === "init"),
    scope,
    program,
  );
  const round = innerScope(scope, {});
  for (const change of descendantsOf(node).filter(({ type }) =>
    /^(?:assignment|update)_expression$/.test(type),
  )) {
    evaluate({ ...change, children: change.children.slice(0, 1) }, round, program);
  }
  runStatements(
    node.children.filter(({ field }) => field !== "init"),
    round,
    program,
  );
}
