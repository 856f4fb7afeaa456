import { relative } from "node:path";
import { InputError } from "../base/errors.ts";

export interface Position {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

export interface Problem extends Position {
  readonly message: string;
}

/** Everything that is wrong with the operator's files, one line each. */
export class ConfigError extends InputError {
  override readonly name: string = "ConfigError";
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    const sorted = inFileOrder(problems);
    super(sorted.map((problem) => formatProblem(problem)).join("\n"));
    this.problems = sorted;
  }
}

export function inFileOrder<Kind extends Problem>(problems: readonly Kind[]): Kind[] {
  const distinct = new Map(problems.map((problem) => [formatProblem(problem), problem]));
  return [...distinct.values()].sort(
    (one, other) => one.file.localeCompare(other.file) || one.line - other.line || one.column - other.column,
  );
}

export function formatProblem({ file, line, column, message }: Problem, label = ""): string {
  return printable(`${displayPath(file)}:${line}:${column}: ${label}${message}`);
}

/** Spells out what a terminal would obey and not show: escape sequences, line breaks, changes of direction. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Short for a file below the working folder, absolute for any other. */
export function displayPath(file: string): string {
  const short = relative(process.cwd(), file);
  return short === "" || short.startsWith("..") ? file : short;
}
