import { InputError } from "../base/errors.ts";
import type { Budget } from "./budget.ts";
import type { Step } from "./chain.ts";
import { composeAccents, foldCase, isAscii } from "./fold-case.ts";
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

interface RuleFinder {
  find(path: string, method: string, budget?: Budget): Rule | undefined;
  /** For a path that went through `foldCase`. */
  findFolded(path: string, method: string, budget?: Budget): Rule | undefined;
}

/** One app's rules, in file order. */
export interface Rules extends RuleFinder {
  readonly all: readonly Rule[];
  /** Whether ignoring letter case changes any pattern. */
  readonly hasCapitals: boolean;
  /** Whether every pattern is. */
  readonly areAscii: boolean;
  /** For a path that went through `composeAccents`. */
  readonly composed: RuleFinder;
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
  const segments = all.flatMap(({ pattern }) => pattern.segments);
  const hasCapitals = segments.some((segment) => segment !== foldCase(segment));

  function finderOf(spell: (segment: string) => string): RuleFinder {
    const exact = buildIndex(all, spell);
    const folded = hasCapitals ? buildIndex(all, (segment) => spell(foldCase(segment))) : exact;
    return {
      find: (path, method, budget) => exact.find(path, method, budget),
      findFolded: (path, method, budget) => folded.find(path, method, budget),
    };
  }

  const asWritten = finderOf((segment) => segment);
  const areAscii = segments.every(isAscii);
  return {
    ...asWritten,
    all,
    hasCapitals,
    areAscii,
    composed: areAscii ? asWritten : finderOf(composeAccents),
  };
}

function buildIndex(rules: readonly Rule[], spell: (segment: string) => string): PatternIndex<Rule> {
  const index = new PatternIndex<Rule>();
  for (const rule of rules) {
    index.add(rule.pattern.segments.map(spell), rule);
  }
  return index;
}
