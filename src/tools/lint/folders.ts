import { isLiteralSegment } from "../../policy/pattern.ts";
import type { AppPolicy } from "../../policy/policy.ts";
import type { Rule } from "../../policy/rules.ts";
import { patternOf } from "./reach.ts";

/** The folders that a pattern names before its first wildcard, from the root down: `/`, `/a`, `/a/b`. */
export function foldersOf(app: AppPolicy, rule: Rule): string[] {
  const { segments } = patternOf(app, rule);
  const wildcard = segments.findIndex((segment) => !isLiteralSegment(segment));
  const depth = wildcard === -1 ? segments.length : wildcard;
  return Array.from({ length: depth + 1 }, (_, length) => `/${segments.slice(0, length).join("/")}`);
}

/** Lists each rule, in file order, under the folders that `choose` gives for it. */
export function listByFolder(
  rules: readonly Rule[],
  choose: (rule: Rule) => readonly string[],
): Map<string, Rule[]> {
  const listing = new Map<string, Rule[]>();
  for (const rule of rules) {
    for (const folder of choose(rule)) {
      const listed = listing.get(folder) ?? [];
      listed.push(rule);
      listing.set(folder, listed);
    }
  }
  return listing;
}
