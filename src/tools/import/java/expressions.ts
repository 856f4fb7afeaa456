import { listOf, textOf, UNKNOWN, unknownEntry, type Value } from "../beans.ts";
import { callOn, callStatic, construct, escapeFrom } from "./calls.ts";
import { findVariable, innerScope, type Program, type Scope } from "./scope.ts";
import { is, splitAt, type Token } from "./tokens.ts";

const MAX_TEXT_LENGTH = 1_000_000;

/** Works out literals, constants, `+`, `*`, `new` and calls. Everything else is unknown. */
export function evaluate(tokens: readonly Token[], scope: Scope, program: Program): Value {
  const line = tokens[0]?.line ?? 0;
  return program.step(() => {
    if (tokens.some((token) => token.kind === "mark" && !"+*.".includes(token.text))) {
      evaluateForEffects(tokens, scope, program);
      return { content: UNKNOWN, line };
    }
    const terms = splitAt(tokens, "+").map((term) => multiply(term, scope, program));
    if (terms.length === 1) {
      return { content: terms[0]?.content ?? null, line };
    }
    const texts = terms.map(textOf);
    const isSum = texts.slice(0, 2).every((text) => /^\d+$/.test(text));
    const isTooLong = texts.reduce((sum, text) => sum + text.length, 0) > MAX_TEXT_LENGTH;
    return { content: isSum || isTooLong ? UNKNOWN : texts.join(""), line };
  });
}

/** A `put` counts even inside a lambda or a `?:`, though it may run any number of times. */
export function evaluateForEffects(tokens: readonly Token[], scope: Scope, program: Program): void {
  const inner = { ...innerScope(scope, {}), returned: [] };
  let operand: Token[] = [];
  for (const token of [...tokens, undefined]) {
    if (token !== undefined && (token.kind !== "mark" || is(token, "."))) {
      operand.push(token);
      continue;
    }
    if (is(token, "->")) {
      for (const { text, line } of operand.flatMap((each) => [each, ...each.inside])) {
        inner.variables.set(text, { value: { content: UNKNOWN, line }, branch: {} });
      }
    } else if (is(operand[0], "{")) {
      program.run(operand[0]?.inside ?? [], inner);
    } else if (operand.length > 0) {
      const value = evaluateOperand(operand, inner, program);
      // `rules::put` hands the map to code that is not followed.
      if (is(token, "::")) {
        escapeFrom([value], value.line);
      }
    }
    operand = [];
  }
}

function multiply(tokens: readonly Token[], scope: Scope, program: Program): Value {
  const factors = splitAt(tokens, "*").map((factor) => evaluateOperand(factor, scope, program));
  const product = factors.reduce((result, factor) => result * Number(textOf(factor)), 1);
  const content = factors.length > 1 && Number.isSafeInteger(product) ? String(product) : UNKNOWN;
  return factors.length === 1 && factors[0] !== undefined
    ? factors[0]
    : { content, line: tokens[0]?.line ?? 0 };
}

/** One name, literal or `new`, and the calls that are chained to it. */
function evaluateOperand(tokens: readonly Token[], scope: Scope, program: Program): Value {
  const [first, second] = tokens;
  if (first === undefined) {
    return { content: UNKNOWN, line: 0 };
  }
  if (is(first, "(") && second !== undefined && !is(second, ".")) {
    // A cast.
    return program.step(() => evaluateOperand(tokens.slice(1), scope, program));
  }
  let { value, next } = readStart(tokens, scope, program);
  for (; next < tokens.length; next += 3) {
    const [dot, name, group] = tokens.slice(next, next + 3);
    if (!is(dot, ".") || name === undefined || group === undefined || !is(group, "(")) {
      return { content: UNKNOWN, line: first.line };
    }
    value = callOn(value, name, readParameters(group, scope, program), scope, program);
  }
  return value;
}

interface Start {
  readonly value: Value;
  readonly next: number;
}

function readStart(tokens: readonly Token[], scope: Scope, program: Program): Start {
  const first = tokens[0] as Token;
  const { line, text, kind } = first;
  if (is(first, "(") || is(first, "{")) {
    const value =
      text === "("
        ? evaluate(first.inside, scope, program)
        : listOf(readParameters(first, scope, program), line);
    return { value, next: 1 };
  }
  if (kind !== "word" || ["true", "false", "null"].includes(text)) {
    const literal = kind === "number" ? text.replace(/_|L$/gi, "") : text;
    return { value: { content: is(first, "null") ? null : literal, line }, next: 1 };
  }
  const start = is(first, "new") ? 1 : is(first, "this") && is(tokens[1], ".") ? 2 : 0;
  let end = start + 1;
  while (is(tokens[end], ".") && tokens[end + 1]?.kind === "word") {
    end += 2;
  }
  const names = tokens.slice(start, end).filter((token) => token.kind === "word");
  const path = names.map((token) => token.text).join(".");
  const group = is(tokens[end], "(") ? tokens[end] : undefined;
  if (is(first, "new")) {
    const body = is(tokens[end + 1], "{") ? tokens[end + 1] : undefined;
    const parameters = group === undefined ? [] : readParameters(group, scope, program);
    return { value: construct(path, line, parameters, body, scope, program), next: end + (body ? 2 : 1) };
  }
  const variable = findVariable(start === 2 ? program.fields : scope, names[0]?.text ?? "");
  if (variable !== undefined && !is(tokens[start + 1], "(")) {
    return { value: { ...variable.value, line }, next: start + 1 };
  }
  if (group === undefined) {
    return { value: { content: constantOf(path), line }, next: end };
  }
  if (names.length === 2 && /^[a-z]/.test(path)) {
    // A fragment may use a variable that it does not declare.
    const value = { content: program.create("", line, program.fields.branch), line };
    value.content.name = names[0]?.text ?? "";
    value.content.entries.push(unknownEntry(line));
    program.fields.variables.set(value.content.name, { value, branch: {} });
    return { value, next: start + 1 };
  }
  const value = callStatic(path, line, readParameters(group, scope, program), scope, program);
  return { value, next: end + 1 };
}

function readParameters({ inside }: Token, scope: Scope, program: Program): Value[] {
  return splitAt(inside, ",").map((parameter) => evaluate(parameter, scope, program));
}

/** The few constants of Shiro and Java that configurations use. */
function constantOf(path: string): string {
  const digest = /^(Md5|Sha\d+)Hash\.ALGORITHM_NAME$/.exec(path)?.[1];
  const saltStyle = /\bSaltStyle\.(\w+)$/.exec(path)?.[1];
  return digest ?? saltStyle ?? /^Boolean\.(TRUE|FALSE)$/.exec(path)?.[1]?.toLowerCase() ?? UNKNOWN;
}
