import { isGlob } from "../../../policy/glob.ts";
import { ANY_SEGMENTS } from "../../../policy/pattern.ts";
import { isKnown } from "../beans.ts";
import { readPattern, segmentsOf } from "../patterns.ts";
import type { Template } from "./handler.ts";

/** `{id}` or `{id:\d{1,9}}`. */
const VARIABLE = /(?<!\$)\{((?:[^{}]|\{[^{}]*\})*)\}/g;
const ANY_TEXT = /^(?:\.|\[\^\/\])[+*]\??$/;
const CHOICE = /(?<!\$)\{[^{}:]+:\s*(?:\(\?:)?([\w-]+(?:\|[\w-]+)*)\)?\s*\}/;
/** Built only of classes that hold no slash. */
const WITHIN_SEGMENT = /^(?:\\[dw.]|\[\^\/\]|\[(?:\w-\w|\w|\\[dw.])+[.-]{0,2}\]|[\w+*?|(){},:-])+$/;
const MAX_CHOICES = 16;

export function joinPaths(...paths: readonly string[]): string {
  return `/${paths.filter(Boolean).join("/")}`.replace(/\/{2,}/g, "/");
}

/** More than one where a variable is a choice of words, as in `{kind:in|out}`. */
export function springTemplates(written: string): Template[] {
  const ranks = springRanks(written);
  return withChoices(written).flatMap((path) => {
    let isExact = true;
    const pattern = withoutUnknowns(path).replace(VARIABLE, (_, variable: string) => {
      const expression = expressionOf(variable);
      isExact &&= expression === undefined || ANY_TEXT.test(expression);
      return variable.startsWith("*") ? "**" : "*";
    });
    return templateOf(written, pattern, isExact, ranks);
  });
}

/** `levels` are the paths of the resource class, of each locator and of the method. */
export function jaxRsTemplates(prefix: string, levels: readonly string[]): Template[] {
  const written = joinPaths(prefix, ...levels).replace(/(?<=.)\/$/, "");
  const literals = levels.flatMap(jaxRsRank);
  // The specification chooses the class first. Some servers have compared whole paths.
  const ranks = [literals, [-written.replace(VARIABLE, "").length]];
  return withChoices(written).flatMap((path) => {
    // Here a star is only a character, and an expression may cross slashes.
    let isExact = !isGlob(path.replace(VARIABLE, ""));
    const pattern = withoutUnknowns(path).replace(VARIABLE, (_, variable: string) => {
      const expression = expressionOf(variable);
      isExact &&= expression === undefined;
      return expression === undefined || WITHIN_SEGMENT.test(expression) ? "*" : "\0";
    });
    return templateOf(written, pattern.replace(/[^/]*\0[^/]*/g, "**"), isExact, ranks);
  });
}

/** The most literal characters win, then the most variables, then the most expressions. */
function jaxRsRank(level: string): number[] {
  const path = level.replace(/^\/|\/$/g, "");
  const variables = path.match(VARIABLE) ?? [];
  return [
    -path.replace(VARIABLE, "").length,
    -variables.length,
    -variables.filter((each) => each.includes(":")).length,
  ];
}

function expressionOf(variable: string): string | undefined {
  return variable.includes(":") ? variable.slice(variable.indexOf(":") + 1).trim() : undefined;
}

function withChoices(path: string): string[] {
  const words = CHOICE.exec(path)?.[1]?.split("|") ?? [];
  return words.length === 0 || words.length > MAX_CHOICES
    ? [path]
    : words.map((word) => path.replace(CHOICE, word));
}

/** A placeholder may stand for any number of segments. */
function withoutUnknowns(path: string): string {
  const marked = path.replace(/\$\{(?:[^{}]|\{[^{}]*\})*\}?/g, "\x01");
  return marked
    .split("/")
    .map((segment) => (segment.includes("\x01") ? "**" : segment))
    .join("/");
}

function templateOf(
  written: string,
  pattern: string,
  isExact: boolean,
  ranks: Template["ranks"],
): Template[] {
  // A brace that is left belongs to a variable that could not be read.
  const read = readPattern(pattern.replace(/[{}].*/s, "${"));
  if (read.kind === "dead") {
    return [];
  }
  const segments = segmentsOf(read.pattern)
    .map((segment) => (segment === ANY_SEGMENTS ? segment : segment.replace(/\*+/g, "*")))
    .filter((segment, index, all) => segment !== ANY_SEGMENTS || all[index - 1] !== ANY_SEGMENTS);
  const isUnresolved = !isKnown(written) || read.kind === "unreadable";
  return [
    { written, segments, isExact: isExact && read.kind === "exact" && !isUnresolved, isUnresolved, ranks },
  ];
}

/** The orders of AntPathMatcher, with and without its rule for a final `/**`, and of PathPattern. */
function springRanks(written: string): number[][] {
  const shape = written.replace(VARIABLE, (_, variable: string) => (variable.startsWith("*") ? "**" : "#"));
  const count = (expression: RegExp) => shape.match(expression)?.length ?? 0;
  const variables = count(/#/g);
  const stars = count(/\*/g);
  const isPattern = Number(/[#*?]/.test(shape));
  const isPrefix = Number(shape.endsWith("/**"));
  const total = variables + stars - count(/\.\*$/g);
  return [
    [isPattern, Number(shape === "/**"), isPrefix, total, -shape.length],
    [isPattern, Number(shape === "/**"), total, -shape.length],
    [isPattern, isPrefix, isPrefix ? 0 : variables + 100 * stars, -shape.length],
  ];
}
