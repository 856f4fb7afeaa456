import { foldCase } from "../../policy/fold-case.ts";
import { compileGlob, isGlob } from "../../policy/glob.ts";
import { ANY_SEGMENTS, parsePattern } from "../../policy/pattern.ts";
import { describeLookalike } from "../../yaml/yaml-syntax.ts";

type ReadPattern =
  | { readonly kind: "exact"; readonly pattern: string }
  /** In Shiro it covered `/a/` and not `/a`. Here a pattern covers both. */
  | { readonly kind: "finalSlash"; readonly pattern: string }
  | { readonly kind: "dead"; readonly reason: string }
  /** `pattern` covers every path that it may have covered. */
  | { readonly kind: "unreadable"; readonly pattern: string };

export const EVERYTHING = "/**";

/** A YAML key ends after 1024 characters, escapes included. */
const MAX_LENGTH = 400;

/** A placeholder, an escape, a stray space, or the `==POST` that subclasses of Shiro's resolver read. */
const UNREADABLE = /\$\{|%|[\p{Cc}\p{Cs}]|[\s,](?=\/)|\s$|(?:==|::|--)[A-Za-z]+$/u;

export function readPattern(written: string): ReadPattern {
  // Shiro's matcher skips empty segments.
  const pattern = written.replace(/\/{2,}/g, "/");
  const overflow = pattern.length > MAX_LENGTH ? MAX_LENGTH : -1;
  const faults = [pattern.search(UNREADABLE), findLookalike(pattern), overflow].filter(
    (index) => index !== -1,
  );
  const fault = Math.min(...faults);
  if (!pattern.startsWith("/") && fault !== 0) {
    return { kind: "dead", reason: "has no leading slash" };
  }
  const known = pattern.slice(0, fault);
  if (/;|\/\.\.?\//.test(faults.length === 0 ? `${known}/` : known)) {
    return { kind: "dead", reason: "holds a `;` or a `.` or `..` segment" };
  }
  if (faults.length > 0) {
    const start = known.replace(/[*\s,]+$/, "") || "/";
    return { kind: "unreadable", pattern: start.endsWith("/") ? `${start}**` : `${start}*/**` };
  }
  if (pattern.endsWith("/**/")) {
    return { kind: "exact", pattern: pattern.slice(0, -1) };
  }
  return { kind: pattern.endsWith("/") && pattern !== "/" ? "finalSlash" : "exact", pattern };
}

function findLookalike(pattern: string): number {
  const found = [...pattern.matchAll(/[^ -~]/g)].find(([character]) => describeLookalike(character));
  return found?.index ?? -1;
}

export function segmentsOf(pattern: string): readonly string[] {
  return parsePattern(pattern).segments;
}

/** False only if it is certain that no path matches both, in any letter case. */
export function mayOverlap(one: readonly string[], other: readonly string[]): boolean {
  return formsOf(one).some((left) =>
    formsOf(other).some(
      (right) => agreeUntilGap(left, right) && agreeUntilGap(left.toReversed(), right.toReversed()),
    ),
  );
}

/** `/a/*` also matches `/a/`, which the pattern `/a` covers. */
function formsOf(segments: readonly string[]): (readonly string[])[] {
  return /^\*+$/.test(segments.at(-1) ?? "") ? [segments, segments.slice(0, -1)] : [segments];
}

function agreeUntilGap(one: readonly string[], other: readonly string[]): boolean {
  for (let index = 0; index < Math.max(one.length, other.length); index++) {
    const [left, right] = [one[index], other[index]];
    if (left === ANY_SEGMENTS || right === ANY_SEGMENTS) {
      return true;
    }
    if (left === undefined || right === undefined || !mayMatchAlike(foldCase(left), foldCase(right))) {
      return false;
    }
  }
  return true;
}

function mayMatchAlike(left: string, right: string): boolean {
  if (isGlob(left)) {
    return isGlob(right) || compileGlob(left).matches(right);
  }
  return compileGlob(right).matches(left);
}

/** True only if it is certain that `wide` matches every path that `narrow` does. */
export function covers(wide: readonly string[], narrow: readonly string[]): boolean {
  const head = wide.at(-1) === ANY_SEGMENTS ? wide.slice(0, -1) : undefined;
  return head === undefined
    ? wide.join("/") === narrow.join("/")
    : head.every((segment, index) => segment === narrow[index]);
}
