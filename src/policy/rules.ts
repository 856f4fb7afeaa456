import { InputError } from "../base/errors.ts";
import type { Budget } from "./budget.ts";
import type { Step } from "./chain.ts";
import { foldCase } from "./fold-case.ts";
import { parseMethods } from "./methods.ts";
import { type Pattern, parsePattern } from "./pattern.ts";
import { type Indexed, PatternIndex } from "./pattern-index.ts";

export interface Rule extends Indexed {
  /** The left side as it was written, such as `POST /api/**`. */
  readonly text: string;
  readonly line: number;
  readonly pattern: Pattern;
  readonly chain: readonly Step[];
}

/** One app's rules, in file order. */
export interface Rules {
  readonly all: readonly Rule[];
  /** Whether ignoring letter case changes any pattern. */
  readonly hasCapitals: boolean;
  find(path: string, method: string, budget?: Budget): Rule | undefined;
  /** For a path that went through `foldCase`. */
  findFolded(path: string, method: string, budget?: Budget): Rule | undefined;
}

const METHODS_THEN_PATTERN = /^([A-Za-z-]+(?:\s*,\s*[A-Za-z-]+)*)\s+(\S.*)$/s;

export function parseRuleKey(key: string): Pick<Rule, "methods" | "pattern"> {
  const [, methods, pattern = key] = METHODS_THEN_PATTERN.exec(key) ?? [];
  if (/[\s,]\/|\s$/.test(pattern) && pattern.startsWith("/")) {
    throw new InputError(
      `\`${pattern}\` has a space or comma at the end of a segment; write one pattern a rule`,
    );
  }
  return {
    methods: methods === undefined ? undefined : parseMethods(methods.split(",").map((name) => name.trim())),
    pattern: parsePattern(pattern),
  };
}

export function indexRules(all: readonly Rule[]): Rules {
  const hasCapitals = all.some(({ pattern }) =>
    pattern.segments.some((segment) => segment !== foldCase(segment)),
  );
  const exact = buildIndex(all, (segment) => segment);
  const folded = hasCapitals ? buildIndex(all, foldCase) : exact;
  return {
    all,
    hasCapitals,
    find: (path, method, budget) => exact.find(path, method, budget),
    findFolded: (path, method, budget) => folded.find(path, method, budget),
  };
}

function buildIndex(rules: readonly Rule[], spell: (segment: string) => string): PatternIndex<Rule> {
  const index = new PatternIndex<Rule>();
  for (const rule of rules) {
    index.add(rule.pattern.segments.map(spell), rule);
  }
  return index;
}
