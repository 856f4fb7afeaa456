import type { Report } from "./report.ts";
import { trim } from "./split.ts";

export interface Line {
  readonly text: string;
  readonly line: number;
}

export interface IniEntry {
  readonly key: string;
  /** Empty if it is missing, or is continued on a line that never comes. */
  readonly value: string;
  readonly line: number;
}

/** A rule as the file has it. Either side may hold a placeholder. */
export interface WrittenRule {
  readonly pattern: string;
  readonly chain: string;
  readonly line: number;
  readonly isConditional: boolean;
}

interface IniSection {
  readonly line: number;
  /** Repeats included. */
  readonly entries: IniEntry[];
}

/** Reads INI as Shiro does. Lines before the first header make the section with the empty name. */
export function parseIni(lines: readonly Line[], report: Report): Map<string, IniSection> {
  const sections = new Map<string, IniSection>();
  let name = "";
  let section: IniSection = { line: lines[0]?.line ?? 1, entries: [] };
  let continued: Line | undefined;

  function closeSection(): void {
    if (continued !== undefined) {
      section.entries.push({ ...splitEntry(continued), value: "" });
      continued = undefined;
    }
    if (section.entries.length === 0) {
      return;
    }
    const earlier = sections.get(name);
    if (earlier !== undefined) {
      report.note(
        earlier.line,
        `this section is left out: in Shiro, the one on ${report.place(section.line)} replaced it`,
      );
    }
    sections.set(name, section);
  }

  for (const { text: untrimmed, line } of lines) {
    const text = trim(untrimmed);
    if (text === "" || text.startsWith("#") || text.startsWith(";")) {
      continue;
    }
    if (text.startsWith("[") && text.endsWith("]")) {
      closeSection();
      name = trim(text.slice(1, -1));
      section = { line, entries: [] };
      continue;
    }
    const continues = countFinalBackslashes(text) % 2 === 1;
    const whole = {
      text: (continued?.text ?? "") + (continues ? text.slice(0, -1) : text),
      line: continued?.line ?? line,
    };
    continued = continues ? whole : undefined;
    if (!continues) {
      section.entries.push(splitEntry(whole));
    }
    if (/[ \t][#;][ \t]/.test(text)) {
      report.note(
        line,
        "Shiro has no end-of-line comments: what follows the `#` or `;` is part of the value",
      );
    }
  }
  closeSection();
  return sections;
}

export function linesOf(text: string, offset: number): Line[] {
  return text.split("\n").map((each, index) => ({ text: each, line: offset + index + 1 }));
}

/** A repeated key has its last value and its first place. */
export function withoutRepeats(entries: readonly IniEntry[]): IniEntry[] {
  return [...new Map(entries.map((entry) => [entry.key, entry])).values()];
}

export function rulesOf(section: IniSection | undefined): WrittenRule[] {
  return (section?.entries ?? []).map(({ key, value, line }) => ({
    pattern: key,
    chain: value,
    line,
    isConditional: false,
  }));
}

function countFinalBackslashes(text: string): number {
  let count = 0;
  while (text[text.length - 1 - count] === "\\") {
    count++;
  }
  return count;
}

function splitEntry({ text, line }: Line): IniEntry {
  const found = text.search(/(?<!\\)[ \t\f\v:=]/);
  const end = found === -1 ? text.length : found;
  return {
    key: text.slice(0, end).replace(/(?!^)\\/g, ""),
    value: trim(text.slice(end).replace(/^[ \t\f\v:=]+/, "")),
    line,
  };
}
