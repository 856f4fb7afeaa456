import { getHeapStatistics } from "node:v8";
import { Composer, type CST, type Document, Lexer, type LineCounter, Parser, type YAMLError } from "yaml";

export type ReportAt = (offset: number, message: string) => void;

export const MAX_DEPTH = 32;

/** Parsing takes about this much heap for each token, and running out would end a serving process. */
const HEAP_BYTES_PER_TOKEN = 250;
const MAX_EXAMINED_LINE = 1000;

/** Parses with the failsafe schema, in which every value is text: `007`, `no` and `1e5` stay as written. */
export function parseYaml(text: string, lines: LineCounter, report: ReportAt): Document.Parsed | undefined {
  const tokens = tokenize(text, lines, report);
  if (tokens === undefined) {
    return undefined;
  }
  // The library's own check for repeated keys is quadratic.
  const composer = new Composer({ schema: "failsafe", uniqueKeys: false, resolveKnownTags: false });
  const documents = [...composer.compose(tokens, true, text.length)];
  const [document, ...others] = documents.filter((each, index) => index === 0 || !isBlank(each));
  const faults = [...(document?.errors ?? []), ...(document?.warnings ?? [])];
  if (faults.length > 0 && !reportDerailments(text, report)) {
    reportFaults(faults, text, lines, report);
  }
  if (others[0] !== undefined) {
    report(others[0].range[0], "a second YAML document starts here; remove the `---`");
  }
  return faults.length === 0 && others.length === 0 ? document : undefined;
}

/** The heap's limit includes the young generation, in which nothing lasts: up to 192 MiB, by release of Node. */
function lastingHeapBytes(): number {
  const limit = getHeapStatistics().heap_size_limit;
  return Math.max(limit - 192 * 2 ** 20, limit / 3);
}

/** Stops at once on runaway nesting, which would otherwise be parsed whole and then overflow the stack. */
function tokenize(text: string, lines: LineCounter, report: ReportAt): CST.Token[] | undefined {
  const parser = new Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  let room = lastingHeapBytes() / HEAP_BYTES_PER_TOKEN;
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      tokens.push(token);
    }
    if (parser.stack.length > MAX_DEPTH) {
      report(parser.offset, `this is nested more than ${MAX_DEPTH} levels deep`);
      return undefined;
    }
    if (--room < 0) {
      report(
        parser.offset,
        "the file holds too many values for this much memory; raise --max-old-space-size",
      );
      return undefined;
    }
  }
  return [...tokens, ...parser.end()];
}

const DERAILMENTS: readonly (readonly [RegExp, string])[] = [
  [/^```/gm, "this is a Markdown code fence; remove the line"],
  [/^(?:<{7}|>{7}) /gm, "this marks a merge conflict; resolve it"],
  [
    /(?<=^[ \w-]{1,80}: )\{\w+\}[^\s,]/gm,
    "YAML reads a leading `{` as the start of a map; put the value in double quotes",
  ],
  [/^ *\t[ \t]*[^\s#]/gm, "YAML does not allow tabs for indentation; use spaces"],
  [/^ *[\u00a0\u3000]/gm, "this is indented with a no-break or full-width space; use ordinary ones"],
];

/** After one of these the parser complains of other, blameless lines, so nothing else is told. */
function reportDerailments(text: string, report: ReportAt): boolean {
  const found = DERAILMENTS.flatMap(([pattern, message]) =>
    [...text.matchAll(pattern)].map(({ index }) => ({ index, message })),
  );
  for (const { index, message } of found) {
    report(index, message);
  }
  return found.length > 0;
}

/** The first of each line. */
function reportFaults(
  faults: readonly YAMLError[],
  text: string,
  lines: LineCounter,
  report: ReportAt,
): void {
  const reportedLines = new Set<number>();
  for (const fault of faults) {
    const { line } = lines.linePos(fault.pos[0]);
    if (!reportedLines.has(line)) {
      reportedLines.add(line);
      const written = text.slice(lines.lineStarts[line - 1], lines.lineStarts[line]);
      report(fault.pos[0], explainFault(fault, written.slice(0, MAX_EXAMINED_LINE)));
    }
  }
}

function isBlank({ contents, errors }: Document.Parsed): boolean {
  return errors.length === 0 && (contents === null || contents.range[0] === contents.range[1]);
}

/** Says what to change, and never quotes the line, which may hold a secret. */
function explainFault({ code, message }: YAMLError, line: string): string {
  if (code === "TAB_AS_INDENT") {
    return "YAML does not allow tabs for indentation; use spaces";
  }
  if (code === "TAG_RESOLVE_FAILED") {
    return "YAML reads a leading `!` as a tag; put the value in double quotes";
  }
  if (code === "BAD_DQ_ESCAPE") {
    return "inside double quotes a backslash starts an escape; use single quotes, or write it twice";
  }
  if (code === "BAD_SCALAR_START") {
    return "YAML gives this first character a meaning of its own; put the value in double quotes";
  }
  if (code === "BAD_ALIAS" || /(?:^|[\s[,])\*/.test(line)) {
    return 'YAML reads a bare `*` as an alias; put the value in double quotes, as in "*"';
  }
  if (/[[{].*(?:\$\{|\w\[)/.test(line)) {
    return "inside [...] or {...}, a value that holds brackets or braces needs double quotes";
  }
  if (/^[^:]*:[^\s:/]\S*\s*$/.test(line) && code === "MULTILINE_IMPLICIT_KEY") {
    return "put a space after the colon";
  }
  // The library quotes the file after a colon, and in what it says of directives.
  const cause = message.replace(/: .*| at line .*|\n.*|(?<=directive|version) .*/s, "");
  return describeLookalike(line) ?? `not valid YAML: ${cause}`;
}

const LOOKALIKES: readonly (readonly [RegExp, string])[] = [
  [/[\u201c\u201d\u201e]|(?<!\p{L})[\u2018\u2019]/u, 'a curly quote; use a straight one (") or none'],
  [/[\uff0c\u3001]/, "a full-width comma; use `,`"],
  [/\uff1a/, "a full-width colon; use `:`"],
  [/[\uff3b\uff3d\u3010\u3011]/, "a full-width bracket; use `[` and `]`"],
  [/[\uff0a\uff0f]/, "a full-width star or slash; use `*` and `/`"],
  [/[\u00a0\u2007\u202f\u3000]/, "a no-break or full-width space; use an ordinary one"],
  [/[\u200b\u200e\u200f\u2060\ufeff]/, "an invisible character; retype it"],
];

/** Word processors and input methods put in characters that look like syntax and are not. */
export function describeLookalike(text: string): string | undefined {
  const found = /[^ -~]/.test(text) ? LOOKALIKES.find(([pattern]) => pattern.test(text)) : undefined;
  return found === undefined ? undefined : `this holds ${found[1]}`;
}
