import { type Budget, COST } from "./budget.ts";
import { decodeAll } from "./escapes.ts";

/** Nothing here for servers to disagree on: the common case, which has one spelling. */
const AMBIGUOUS = /[;%\\]|\/[/ ]|[. ](?:\/|$)/;
/** Windows reads `.. ` as `..`, and so does Tomcat `..%3B` behind a proxy that decodes. */
const DOT_SEGMENT = /\/\.\.?(?: [. ]*)?(?:[/;]|$)/;
const AUTHORITY = /^\/[/\\]+[^/\\]*[/\\]?/;
const PARAMETERS = /;[^/]*/g;
/** The look-behind keeps a long run from being rescanned. */
const FINAL_DOTS_AND_SPACES = /[. ](?<![. ]{2})[. ]*(?=\/|$)/g;
const SLASH_THEN_BLANKS = /\/[/ ]+/g;
const REPEATED_SLASHES = /\/{2,}/g;

/** What a server may or may not do to a path, in the order in which servers do it. */
const STEPS: readonly ((path: string) => string)[] = [
  // `new URL("//x/admin", base)` takes x for a host.
  (path) => path.replace(AUTHORITY, "/"),
  // Tomcat and Jetty cut parameters.
  (path) => path.replace(PARAMETERS, ""),
  decodeAll,
  decodeAll,
  (path) => path.replaceAll("\\", "/"),
  // Windows drops a name's final dots and spaces.
  (path) => path.replace(FINAL_DOTS_AND_SPACES, ""),
  (path) => path.replace(REPEATED_SLASHES, "/"),
  // Spring before 4.3 trims each segment, and skips the empty ones.
  (path) => (path.includes("/ ") ? path.replace(SLASH_THEN_BLANKS, "/") : path),
];

/** Every text that a server might turn the base reading into, that one first, unless `budget` runs out. */
export function spellingsOf(base: string, budget: Budget): string[] {
  if (!isAmbiguous(base)) {
    return [base];
  }
  const spellings = new Set([base]);
  for (const step of STEPS) {
    for (const before of [...spellings]) {
      const after = step(before);
      spellings.add(after);
      budget.spend(costOfRewriting(before, after));
      if (budget.isSpent) {
        return [...spellings];
      }
    }
  }
  return [...spellings];
}

/** Whether servers may turn it into other texts. */
export function isAmbiguous(path: string): boolean {
  return AMBIGUOUS.test(path);
}

export function hasDotSegment(path: string): boolean {
  return DOT_SEGMENT.test(path);
}

/** Each replacement shortens the text, so they can be counted. Those of backslashes cannot: assume many. */
function costOfRewriting(before: string, after: string): number {
  const replacements = before === after ? 0 : before.length - after.length || before.length;
  return (
    before.length * COST.characterRewritten + Math.min(replacements, before.length / 2) * COST.replacement
  );
}
