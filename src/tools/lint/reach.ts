import { foldCase } from "../../policy/fold-case.ts";
import { ANY_SEGMENTS, type Pattern } from "../../policy/pattern.ts";
import type { AppPolicy } from "../../policy/policy.ts";
import type { Rule } from "../../policy/rules.ts";
import { findPath } from "./containment.ts";

type Reach =
  | { readonly kind: "reached"; readonly path: string }
  /** No such path exists: these earlier rules take all that there are. */
  | { readonly kind: "shadowed"; readonly by: readonly Rule[] }
  | { readonly kind: "unknown" };

/** Stands for the methods that no rule names. */
const UNNAMED_METHOD = "";

const MAX_SHADOWING_RULES = 24;

/**
 * Looks for a path on which `rule` is the first match, and that `inside` matches too if it is given.
 *
 * Rules are never compared pair by pair. The app's own index says which rule takes a candidate path, and the
 * next candidate avoids that rule, so only the few earlier rules that are really in the way are looked at.
 */
export function reach(app: AppPolicy, rule: Rule, method: string, inside?: Rule): Reach {
  const matching = (inside ? [rule, inside] : [rule]).map((each) => patternOf(app, each));
  const prefix = spell(app, app.prefix);
  const sample = samplePath(patternOf(app, rule));
  const isPlain = inside === undefined && `${sample}/`.startsWith(`${prefix}/`);
  const first = isPlain ? ruleAt(app, sample, method) : undefined;
  if (first === rule) {
    return { kind: "reached", path: sample };
  }
  if (prefix !== "") {
    matching.push({ segments: [...prefix.split("/").slice(1), ANY_SEGMENTS] });
  }

  const by = first !== undefined && first.order < rule.order ? [first] : [];
  while (by.length <= MAX_SHADOWING_RULES) {
    const avoiding = by.map((each) => patternOf(app, each));
    const search = findPath(matching, avoiding);
    if (search.kind !== "found") {
      return search.kind === "none" ? { kind: "shadowed", by } : search;
    }
    const readable = findPath(matching.map(withoutEmptyStars), avoiding);
    const { path } = readable.kind === "found" ? readable : search;
    const winner = ruleAt(app, path, method);
    if (winner === rule) {
      return { kind: "reached", path };
    }
    if (winner === undefined || winner.order > rule.order) {
      break;
    }
    by.push(winner);
  }
  return { kind: "unknown" };
}

/** The earlier rules that leave no request for `rule`, in file order. Undefined if it may be reached. */
export function shadowsOf(app: AppPolicy, rule: Rule): Rule[] | undefined {
  const shadows = new Set<Rule>();
  for (const method of rule.methods ?? [UNNAMED_METHOD]) {
    const result = reach(app, rule, method);
    if (result.kind !== "shadowed") {
      return undefined;
    }
    for (const earlier of result.by) {
      shadows.add(earlier);
    }
  }
  return [...shadows].sort((one, other) => one.order - other.order);
}

/** For a path that `reach` gave. */
export function ruleAt({ pathCase, rules }: AppPolicy, path: string, method: string): Rule | undefined {
  return pathCase === "insensitive" ? rules.findFolded(path, method) : rules.find(path, method);
}

export function patternOf(app: AppPolicy, { pattern }: Rule): Pattern {
  return app.pathCase === "insensitive" ? { segments: pattern.segments.map(foldCase) } : pattern;
}

function spell({ pathCase }: AppPolicy, text: string): string {
  return pathCase === "insensitive" ? foldCase(text) : text;
}

function samplePath({ segments }: Pattern): string {
  return `/${segments.join("/").replace(/\*+|\?/g, "x")}`;
}

/** `/admin/x.js` makes a better example than `/admin/.js`. */
function withoutEmptyStars({ segments }: Pattern): Pattern {
  return { segments: segments.map((text) => (text === ANY_SEGMENTS ? text : text.replace(/\*+/g, "?*"))) };
}
