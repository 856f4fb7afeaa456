import { SaxesParser } from "saxes";
import { InputError, messageOf } from "../../base/errors.ts";
import type { Line } from "./ini.ts";

export interface Element {
  /** Without its namespace prefix. */
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly line: number;
  readonly children: Element[];
  /** Its own text, without comments. */
  readonly lines: Line[];
}

const MAX_DEPTH = 100;

/** No entity is ever fetched or expanded: one that XML does not define is an error. */
export function parseXml(text: string, offset: number): Element {
  const parser = new SaxesParser();
  const root: Element = { name: "", attributes: {}, line: 1, children: [], lines: [] };
  const open = [root];
  let tagLine = offset + 1;

  function addText(chunk: string): void {
    const { lines } = open.at(-1) ?? root;
    const pieces = chunk.split("\n");
    for (const [index, piece] of pieces.entries()) {
      // The parser is at the chunk's end, and a comment may have cut a line in two.
      const line = Math.max(tagLine, offset + parser.line - (pieces.length - 1 - index));
      const before = index === 0 ? lines.pop() : undefined;
      lines.push({ text: (before?.text ?? "") + piece, line: before?.text.trim() ? before.line : line });
    }
  }

  parser.on("opentagstart", () => {
    tagLine = offset + (parser.column === 0 ? parser.line - 1 : parser.line);
  });
  parser.on("opentag", ({ name, attributes }) => {
    const element = { name: name.replace(/^.*:/, ""), attributes, line: tagLine, children: [], lines: [] };
    open.at(-1)?.children.push(element);
    if (open.push(element) > MAX_DEPTH) {
      parser.fail("nested too deeply");
    }
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", addText);
  parser.on("cdata", addText);
  // XML allows nothing before its declaration, but a pasted file often has a blank line there.
  const declaration = /^\s*<\?xml\s[^>]*>/.exec(text)?.[0] ?? "";
  try {
    parser.write(declaration.replace(/[^\n]/g, "") + text.slice(declaration.length)).close();
  } catch (error) {
    throw new InputError(
      `line ${parser.line} is not valid XML: ${messageOf(error).replace(/^\d+:\d+: |\.$/g, "")}`,
    );
  }
  return root;
}

export function childText(parent: Element | undefined, name: string): string | undefined {
  const lines = parent?.children.find((child) => child.name === name)?.lines;
  return lines
    ?.map(({ text }) => text)
    .join("")
    .trim();
}
