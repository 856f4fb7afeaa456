import { Bean, UNKNOWN } from "../beans.ts";
import { evaluate, evaluateForEffects } from "./expressions.ts";
import { findVariable, innerScope, type Program, type Scope } from "./scope.ts";
import { is, splitAt, type Token } from "./tokens.ts";

const WITH_HEAD = ["if", "for", "while", "switch", "catch"];
const WITHOUT_HEAD = ["else", "do"];
const ALWAYS_RUN = ["try", "finally", "synchronized", "static"];

/** Follows statements in order. The body of a condition or a loop is followed once, as a branch of its own. */
export function runStatements(tokens: readonly Token[], start: Scope, program: Program): void {
  let scope = start;
  for (let index = 0; index < tokens.length; ) {
    const returnsBefore = scope.returned.length;
    index = runStatement(tokens, index, scope, program);
    if (scope.returned.length > returnsBefore) {
      // After `if (...) return`, the rest may never run.
      scope = { ...scope, branch: {} };
    }
  }
}

/** Gives the index of the next statement. */
function runStatement(tokens: readonly Token[], start: number, scope: Scope, program: Program): number {
  const first = tokens[start];
  const isOneOf = (words: readonly string[]) => words.some((word) => is(first, word));
  return program.step(() => {
    if (is(first, "{")) {
      runStatements(first?.inside ?? [], innerScope(scope), program);
      return start + 1;
    }
    if (isOneOf(ALWAYS_RUN)) {
      return runStatement(tokens, start + (is(tokens[start + 1], "(") ? 2 : 1), scope, program);
    }
    if (is(first, "else") && is(tokens[start + 1], "if")) {
      return start + 1;
    }
    if (isOneOf(WITH_HEAD) || isOneOf(WITHOUT_HEAD)) {
      const inner = innerScope(scope, {});
      const hasHead = isOneOf(WITH_HEAD);
      if (hasHead) {
        runHead(tokens[start + 1]?.inside ?? [], inner, program);
      }
      return runStatement(tokens, start + (hasHead ? 2 : 1), inner, program);
    }
    const isLabel = isOneOf(["case", "default"]) || is(tokens[start + 1], ":");
    const endings = isLabel ? [":", "->", ";"] : [";"];
    let end = start;
    while (end < tokens.length && !endings.some((mark) => is(tokens[end], mark))) {
      end++;
    }
    if (isLabel) {
      return runStatement(tokens, end + 1, { ...scope, branch: {} }, program);
    }
    runSimple(tokens.slice(start, end), scope, program);
    return end + 1;
  });
}

/** A loop's variables take many values, so they hide any outer ones and are unknown. */
function runHead(head: readonly Token[], scope: Scope, program: Program): void {
  for (const [index, token] of head.entries()) {
    if (token.kind === "word" && (is(head[index + 1], ":") || is(head[index + 1], "="))) {
      scope.variables.set(token.text, { value: { content: UNKNOWN, line: token.line }, branch: {} });
    }
  }
  evaluateForEffects(head, scope, program);
}

function runSimple(tokens: readonly Token[], scope: Scope, program: Program): void {
  const [first] = tokens;
  if (first === undefined) {
    return;
  }
  if (is(first, "return")) {
    scope.returned.push(evaluate(tokens.slice(1), scope, program));
    return;
  }
  const equals = tokens.findIndex((token) => is(token, "=") || is(token, "+="));
  const target = equals === -1 ? tokens : tokens.slice(0, equals);
  const name = target.at(-1);
  const before = target.at(-2);
  if (name?.kind !== "word" || is(first, "throw")) {
    evaluate(tokens, scope, program);
    return;
  }
  const [expression = [], ...others] = splitAt(equals === -1 ? [] : tokens.slice(equals + 1), ",");
  const value = evaluate(expression, scope, program);
  const unknown = { content: UNKNOWN, line: name.line };

  if (before?.kind === "word" || is(before, "[")) {
    declare(name, equals === -1 ? Bean.opaque(name.text, name.line) : value.content, scope);
  } else if (equals !== -1) {
    const variable = findVariable(is(before, ".") ? program.fields : scope, name.text);
    if (variable === undefined) {
      declare(name, value.content, scope);
    } else {
      variable.value = variable.branch === scope.branch && is(tokens[equals], "=") ? value : unknown;
    }
  }
  for (const other of others) {
    runSimple([name, ...other], scope, program);
  }
}

function declare({ text, line }: Token, content: string | Bean | null, scope: Scope): void {
  if (content instanceof Bean && content.className.endsWith(content.name)) {
    content.name = text;
  }
  scope.variables.set(text, { value: { content, line }, branch: scope.branch });
}
