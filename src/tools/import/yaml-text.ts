import { onOneLine, type Reference } from "./report.ts";

/** Settings, as they are to be written. */
export type Tree = string | Reference | readonly string[] | { readonly [key: string]: Tree };

const COMMENT_WIDTH = 100;

/** Text as YAML, bare where that cannot be misread. */
export function scalar(text: string): string {
  const isBare = /^[\p{L}\d/$][\p{L}\d!-~ ]*$/u.test(text) && !/: | #|[: ]$/.test(text);
  return isBare ? text : quoted(text);
}

export function flowList(items: readonly string[]): string {
  return `[${items.map((item) => (/^\p{L}[\p{L}\w.-]*$/u.test(item) ? item : quoted(item))).join(", ")}]`;
}

export function quoted(text: string): string {
  return JSON.stringify(text).replace(
    /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** In gateway.yaml a `${` reads the environment, or a file. Text from the input must never do that. */
export function literal(text: string): string {
  return text.replaceAll("${", () => "$${");
}

export function blockOf(tree: Readonly<Record<string, Tree>>): string[] {
  return Object.entries(tree).flatMap(([name, value]) => {
    const key = scalar(literal(name));
    if (typeof value === "string") {
      return [`${key}: ${scalar(literal(value))}`];
    }
    if (Array.isArray(value)) {
      return [`${key}: ${flowList(value.map(literal))}`];
    }
    if ("variable" in value && typeof value.variable === "string") {
      return [`${key}: \${${value.variable}}`];
    }
    return [`${key}:`, ...indent(blockOf(value as Record<string, Tree>))];
  });
}

export function listItemOf(tree: Readonly<Record<string, Tree>>): string[] {
  return blockOf(tree).map((line, index) => `${index === 0 ? "-" : " "} ${line}`);
}

export function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

export function comment(text: string): string[] {
  const lines = ["#"];
  for (const word of onOneLine(text).split(" ")) {
    const last = lines.pop() ?? "#";
    lines.push(
      ...(last !== "#" && last.length + word.length > COMMENT_WIDTH
        ? [last, `#   ${word}`]
        : [`${last} ${word}`]),
    );
  }
  return lines;
}
