import { styleText } from "node:util";
import { printable } from "../yaml/problems.ts";

type Style = Parameters<typeof styleText>[0];

const STYLES: Readonly<Record<string, Style>> = {
  allow: "green",
  pass: "green",
  identified: "green",
  logout: "cyan",
  login: "yellow",
  stepUp: "yellow",
  redirect: "yellow",
  skipped: "dim",
  unreachable: "dim",
};

/** Makes text safe to print, and colours it where standard output is a terminal that wants colour. */
export function paint(style: Style, text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors()
    ? styleText(style, printable(text))
    : printable(text);
}

/** The colour of a decision or a verdict. */
export function styleOf(verdict: string): Style {
  return STYLES[verdict] ?? "red";
}

const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/gu;

/** How many columns of a terminal `text` takes once printed. */
export function widthOf(text: string): number {
  const shown = printable(text).replace(/\p{M}/gu, "");
  return [...shown].length + (shown.match(WIDE)?.length ?? 0);
}

export function columnWidths(headings: readonly string[], rows: readonly (readonly string[])[]): number[] {
  return headings.map((heading, column) =>
    rows.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? "")), widthOf(heading)),
  );
}

export function paddingFor(text: string, width: number): string {
  return " ".repeat(Math.max(0, width - widthOf(text)));
}
