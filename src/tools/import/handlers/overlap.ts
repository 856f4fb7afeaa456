import { compileGlob, isGlob } from "../../../policy/glob.ts";
import { ANY_SEGMENTS } from "../../../policy/pattern.ts";

type Segments = readonly string[];

/** False only if it is certain that no path has both patterns. Letter case counts. */
export function overlaps(one: Segments, other: Segments): boolean {
  return agreeUntilGap(one, other, 0, 1) && agreeUntilGap(one, other, -1, -1);
}

/** The same, but `/a` also meets `/a/*`, since both patterns cover `/a/`. */
export function overlapsWithSlash(one: Segments, other: Segments): boolean {
  return overlaps(one, other) || (other.at(-1) === "*" && overlaps(one, other.slice(0, -1)));
}

function agreeUntilGap(one: Segments, other: Segments, start: number, step: number): boolean {
  for (let index = start; ; index += step) {
    const left = one.at(index);
    const right = other.at(index);
    if (left === ANY_SEGMENTS || right === ANY_SEGMENTS) {
      return true;
    }
    if (left === undefined || right === undefined) {
      return left === right;
    }
    if (left !== right && !segmentsOverlap(left, right)) {
      return false;
    }
  }
}

function segmentsOverlap(one: string, other: string): boolean {
  if (!isGlob(one) || !isGlob(other)) {
    return isGlob(one) ? matches(one, other) : matches(other, one);
  }
  const [[oneStart, oneEnd], [otherStart, otherEnd]] = [literalEnds(one), literalEnds(other)];
  return (
    (oneStart.startsWith(otherStart) || otherStart.startsWith(oneStart)) &&
    (oneEnd.endsWith(otherEnd) || otherEnd.endsWith(oneEnd))
  );
}

function literalEnds(glob: string): [start: string, end: string] {
  const pieces = glob.split(/[*?]/);
  return [pieces[0] ?? "", pieces.at(-1) ?? ""];
}

function matches(glob: string, text: string): boolean {
  return glob === "*" || glob === text || (isGlob(glob) && compileGlob(glob).matches(text));
}

/** True only if it is certain that every path of `narrow` is one of `wide`. */
export function includes(wide: Segments, narrow: Segments): boolean {
  const gap = wide.indexOf(ANY_SEGMENTS);
  if (gap === -1) {
    return wide.length === narrow.length && wide.every((each, index) => segmentIncludes(each, narrow[index]));
  }
  const tail = wide.slice(gap + 1);
  return (
    wide.join("/") === narrow.join("/") ||
    (narrow.length >= wide.length - 1 &&
      wide.slice(0, gap).every((each, index) => segmentIncludes(each, narrow[index])) &&
      tail.every((each, index) => segmentIncludes(each, narrow.at(index - tail.length))))
  );
}

/** A `*` in `wide` that takes a wildcard of `narrow` as a character takes all that it stands for. */
function segmentIncludes(wide: string, narrow: string | undefined): boolean {
  return (
    narrow !== undefined &&
    narrow !== ANY_SEGMENTS &&
    (wide === narrow || (!(wide.includes("?") && isGlob(narrow)) && matches(wide, narrow)))
  );
}

/** The pattern for just the paths that both have, if there is a simple one. */
export function intersection(one: Segments, other: Segments): Segments | undefined {
  if (includes(one, other)) {
    return other;
  }
  const head = other.at(-1) === ANY_SEGMENTS ? other.slice(0, -1) : undefined;
  const fits = head === undefined ? other.length === one.length : head.length <= one.length;
  if (!fits || [...one, ...(head ?? other)].includes(ANY_SEGMENTS)) {
    return undefined;
  }
  const narrower = one.map((own, index) => {
    const theirs = (head ?? other)[index] ?? "*";
    return segmentIncludes(theirs, own) ? own : segmentIncludes(own, theirs) && theirs;
  });
  return narrower.every((segment) => segment !== false) ? narrower : undefined;
}
