import type { Parser, Node as ParserNode, TreeCursor } from "web-tree-sitter";
import { InputError } from "../../../base/errors.ts";
import type { Source } from "../sources.ts";

/** A node of tree-sitter-java's grammar, copied out of the parser's memory. */
export interface Node {
  readonly type: string;
  /** Its role in its parent, such as `name` or `body`. */
  readonly field: string | undefined;
  readonly line: number;
  /** Only for a node with no children. A string's is its decoded content. */
  readonly text: string;
  readonly children: readonly Node[];
}

/** Without `keepsBodies`, methods are left empty: most files matter only for their annotations and constants. */
export type ParseJava = (source: Source, keepsBodies: boolean) => Node;

const MAX_DEPTH = 1000;
/** The parser reports progress every hundred steps. Valid Java needs far fewer than this, and nonsense far more. */
const MAX_REPORTS_PER_CHARACTER = 0.2;
/** Each `<` may open type arguments or compare. The parser keeps both readings, and runs out of memory. */
const ENDLESS_TYPE_ARGUMENTS = /(?:<\s*\w[\w\s.,]*){200}/;
const BODY = /^(?:block|constructor_body)$/;
/** An annotation in a body, as on a method of an anonymous class, is a reason to read that body. */
const ACCESS_ANNOTATION = /@\s*[\w.]*(?:Mapping|Requires|Path|RolesAllowed|DenyAll)/;
const KEPT_KEYWORDS = new Set(["static", "final", "abstract"]);
const ESCAPED: Readonly<Record<string, string>> = {
  n: "\n",
  r: "\n",
  t: "\t",
  s: " ",
  f: "\f",
  b: "\b",
  "\n": "",
};

/** Lends a parser to `work`. The grammar loads only now, and only an import of Java pays for it. */
export async function withJavaParser<Result>(work: (parse: ParseJava) => Result): Promise<Result> {
  const parser = (await import("./grammar.ts")).createParser();
  try {
    return work((source, keepsBodies) => parse(parser, source, keepsBodies));
  } finally {
    parser.delete();
  }
}

interface Copying {
  readonly text: string;
  readonly keepsBodies: boolean;
  readonly offset: number;
  /** Within the file. */
  lineOf(row: number): number;
}

function parse(parser: Parser, { text: written, offset }: Source, keepsBodies: boolean): Node {
  const { text, lineOf } = withoutUnicodeEscapes(written);
  let reportsLeft = 100 + text.length * MAX_REPORTS_PER_CHARACTER;
  const tree = ENDLESS_TYPE_ARGUMENTS.test(text)
    ? null
    : parser.parse(text, null, { progressCallback: () => reportsLeft-- < 0 });
  if (tree === null) {
    parser.reset();
    throw new InputError("this is not valid Java");
  }
  const cursor = tree.walk();
  try {
    const fault = findFault(tree.rootNode, keepsBodies);
    if (fault !== undefined) {
      throw new InputError(`line ${lineOf(fault.startPosition.row)} is not valid Java`);
    }
    return copy(cursor, "program", { text, keepsBodies, offset, lineOf }, 0);
  } finally {
    cursor.delete();
    tree.delete();
  }
}

/** The compiler decodes these before all else, so `\u000a` ends a comment. Those outside ASCII can wait. */
function withoutUnicodeEscapes(written: string): Pick<Copying, "text" | "lineOf"> {
  const text = written.replace(/\\\\|\\u+(000[aAdD]|00[2-7][\da-fA-F])/g, (whole, hex?: string) =>
    hex === undefined ? whole : String.fromCharCode(Number.parseInt(hex, 16)).replace("\n", "\r"),
  );
  const lines = [1];
  for (const [lineBreak] of text.matchAll(/[\n\r]/g)) {
    lines.push((lines.at(-1) ?? 1) + Number(lineBreak === "\n"));
  }
  return { text: text.replaceAll("\r", "\n"), lineOf: (row) => lines[row] ?? 1 };
}

/** Syntax newer than the grammar is harmless in a body that is not read, unless it swallowed an annotation. */
function findFault(root: ParserNode, keepsBodies: boolean): ParserNode | undefined {
  const pending = root.hasError ? [root] : [];
  for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
    if (!keepsBodies && BODY.test(node.type) && !ACCESS_ANNOTATION.test(node.text)) {
      continue;
    }
    const faulty = node.children.filter((child) => child.hasError);
    if (node.isError || faulty.length === 0) {
      return node;
    }
    pending.push(...faulty.slice(0, 100).reverse());
  }
  return undefined;
}

function copy(cursor: TreeCursor, type: string, copying: Copying, depth: number): Node {
  const field = cursor.currentFieldName ?? undefined;
  const lineInFile = copying.lineOf(cursor.startPosition.row);
  const node = { type, field, line: copying.offset + lineInFile, text: "", children: [] as Node[] };
  if (depth > MAX_DEPTH) {
    throw new InputError(`line ${lineInFile} is nested too deeply`);
  }
  const isText = type === "string_literal" || type === "character_literal";
  const written = () => copying.text.slice(cursor.startIndex, cursor.endIndex);
  if (!copying.keepsBodies && BODY.test(type) && !ACCESS_ANNOTATION.test(written())) {
    return node;
  }
  if (isText || !cursor.gotoFirstChild()) {
    const text = written();
    return { ...node, text: isText ? decodeLiteral(text) : text };
  }
  do {
    const childType = cursor.nodeType;
    const isKept = cursor.nodeIsNamed
      ? !childType.endsWith("_comment")
      : KEPT_KEYWORDS.has(childType) || cursor.currentFieldName === "operator";
    if (isKept) {
      node.children.push(copy(cursor, childType, copying, depth + 1));
    }
  } while (cursor.gotoNextSibling());
  cursor.gotoParent();
  return node;
}

function decodeLiteral(literal: string): string {
  const quotes = literal.startsWith('"""') ? 3 : 1;
  return literal
    .slice(quotes, -quotes)
    .replace(/\\(?:u+([\da-fA-F]{4})|([0-3]?[0-7]{1,2})|(.))/gs, (_, hex, octal, other: string) =>
      other === undefined
        ? String.fromCharCode(hex === undefined ? Number.parseInt(octal, 8) : Number.parseInt(hex, 16))
        : (ESCAPED[other] ?? other),
    );
}

export function fieldOf(node: Node | undefined, field: string): Node | undefined {
  return node?.children.find((child) => child.field === field);
}

export function childrenOf(node: Node | undefined, ...types: readonly string[]): Node[] {
  return node?.children.filter(({ type }) => types.includes(type)) ?? [];
}

export function descendantsOf(node: Node, found: Node[] = []): Node[] {
  for (const child of node.children) {
    found.push(child);
    descendantsOf(child, found);
  }
  return found;
}

/** `a.b.C`, of a name or a type, without type arguments. Undefined for any other expression. */
export function dottedName(node: Node | undefined): string | undefined {
  if (
    node === undefined ||
    /^(?:type_)?identifier$|^(?:integral|floating_point|boolean)_type$/.test(node.type)
  ) {
    return node && (node.text || node.type);
  }
  if (node.type === "generic_type" || node.type === "array_type") {
    return dottedName(node.children[0]);
  }
  if (!/^(?:scoped_(?:type_)?identifier|field_access)$/.test(node.type)) {
    return undefined;
  }
  const parts = node.children.map(dottedName);
  return parts.includes(undefined) ? undefined : parts.join(".");
}

export function lastName(dotted: string): string {
  return dotted.slice(dotted.lastIndexOf(".") + 1);
}
