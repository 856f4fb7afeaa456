import { InputError } from "../../../base/errors.ts";

export interface Token {
  readonly kind: "word" | "string" | "number" | "mark" | "group";
  /** A string's decoded content, or a group's opening bracket. */
  readonly text: string;
  readonly line: number;
  /** What stands between a group's brackets. */
  readonly inside: readonly Token[];
}

const MAX_DEPTH = 64;
const CLOSERS: Readonly<Record<string, string>> = { "(": ")", "[": "]", "{": "}" };
const ESCAPED: Readonly<Record<string, string>> = {
  n: "\n",
  r: "\n",
  t: "\t",
  s: " ",
  f: "\f",
  b: "\b",
  "\n": "",
};

/** Cuts Java into tokens, without comments, and with each pair of brackets as one token. */
export function tokenize(written: string): Token[] {
  const source = written.replace(/\\\\|\\u{1,4}([\da-fA-F]{4})/g, (whole, hex?: string) =>
    // The compiler decodes these first, so `\u000a` ends a comment. A return keeps the line numbers right.
    hex === undefined ? whole : String.fromCharCode(Number.parseInt(hex, 16)).replace("\n", "\r"),
  );
  const simple = /\s+|\/\/[^\n\r]*|[\p{L}_$][\p{L}\p{N}_$]*|\d[\w.]*|->|::|[=!<>+]=|&&|\|\||[\s\S]/uy;
  const top: Token[] = [];
  const open: { readonly opener: Token; readonly tokens: Token[] }[] = [];
  let line = 1;

  for (let index = 0; index < source.length; ) {
    simple.lastIndex = index;
    const text = readEnclosed(source, index, line) ?? simple.exec(source)?.[0] ?? " ";
    const tokens = open.at(-1)?.tokens ?? top;
    if (Object.hasOwn(CLOSERS, text)) {
      const inside: Token[] = [];
      const opener: Token = { kind: "group", text, line, inside };
      tokens.push(opener);
      if (open.push({ opener, tokens: inside }) > MAX_DEPTH) {
        throw new InputError(`line ${line} is nested too deeply`);
      }
    } else if (/^[)\]}]$/.test(text)) {
      if (CLOSERS[open.pop()?.opener.text ?? ""] !== text) {
        throw new InputError(`the \`${text}\` on line ${line} closes nothing`);
      }
    } else if (!/^(?:\s|\/[/*])/.test(text)) {
      tokens.push(tokenOf(text, line));
    }
    line += text.split("\n").length - 1;
    index += text.length;
  }
  const unclosed = open.at(-1)?.opener;
  if (unclosed !== undefined) {
    throw new InputError(`the \`${unclosed.text}\` on line ${unclosed.line} is never closed`);
  }
  return top;
}

function readEnclosed(source: string, start: number, line: number): string | undefined {
  const opener = ["/*", '"""', '"', "'"].find((each) => source.startsWith(each, start));
  if (opener === undefined) {
    return undefined;
  }
  const closer = opener === "/*" ? "*/" : opener;
  for (let index = start + opener.length; index < source.length; index++) {
    if (source.startsWith(closer, index)) {
      return source.slice(start, index + closer.length);
    }
    if (source[index] === "\n" && opener.length === 1) {
      break;
    }
    if (source[index] === "\\" && opener !== "/*") {
      index++;
    }
  }
  throw new InputError(`the ${opener === "/*" ? "comment" : "string"} on line ${line} is never closed`);
}

function tokenOf(text: string, line: number): Token {
  if (/^["']/.test(text)) {
    const quotes = text.startsWith('"""') ? 3 : 1;
    return { kind: "string", text: decode(text.slice(quotes, -quotes)), line, inside: [] };
  }
  const kind = /^\d/.test(text) ? "number" : /^[\p{L}_$]/u.test(text) ? "word" : "mark";
  return { kind, text, line, inside: [] };
}

function decode(content: string): string {
  return content.replace(/\\([0-3]?[0-7]{1,2}|.)/gs, (_whole, code: string) =>
    /^[0-7]/.test(code) ? String.fromCharCode(Number.parseInt(code, 8)) : (ESCAPED[code] ?? code),
  );
}

/** Whether a token is this word, mark or kind of group. A string never is. */
export function is(token: Token | undefined, text: string): boolean {
  return token !== undefined && token.kind !== "string" && token.text === text;
}

export function splitAt(tokens: readonly Token[], mark: string): Token[][] {
  const pieces: Token[][] = [[]];
  for (const token of tokens) {
    if (is(token, mark)) {
      pieces.push([]);
    } else {
      pieces.at(-1)?.push(token);
    }
  }
  return tokens.length === 0 ? [] : pieces;
}

/** Drops `<String, Filter>`, whose commas would be taken for those between arguments. */
export function withoutTypeArguments(tokens: readonly Token[]): Token[] {
  const kept: Token[] = [];
  let starts: number[] = [];
  for (const token of tokens) {
    if (is(token, ">") && starts.length > 0) {
      kept.length = starts.pop() ?? kept.length;
      continue;
    }
    if (is(token, "<")) {
      starts.push(kept.length);
    } else if (token.kind !== "word" && ![",", ".", "?", "["].some((mark) => is(token, mark))) {
      starts = [];
    }
    kept.push(token.kind === "group" ? { ...token, inside: withoutTypeArguments(token.inside) } : token);
  }
  return kept;
}
