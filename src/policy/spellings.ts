import { decodeAll } from "./escapes.ts";

/** Nothing here for servers to disagree on: the common case, which has one spelling. */
const AMBIGUOUS = /[;%\\]|\/\/|[. ](?:\/|$)/;
/** Windows reads `.. ` as `..`. */
const DOT_SEGMENT = /\/\.\.?(?: [. ]*)?(?:\/|$)/;
const AUTHORITY = /^\/[/\\]+[^/\\]*[/\\]?/;

/** What a server may or may not do to a path, in the order in which servers do it. */
const STEPS: readonly ((path: string) => string[])[] = [
  // `new URL("//x/admin", base)` takes x for a host.
  (path) => [path.replace(AUTHORITY, "/")],
  // Tomcat and Jetty cut parameters.
  (path) => [path.replace(/;[^/]*/g, "")],
  (path) => {
    const decoded = decodeAll(path);
    return [decoded, decodeAll(decoded)];
  },
  (path) => [path.replaceAll("\\", "/")],
  // Windows drops a name's final dots and spaces. The look-behind keeps a long run from being rescanned.
  (path) => [path.replace(/(?<![. ])[. ]+(?=\/|$)/g, "")],
  (path) => [path.replace(/\/{2,}/g, "/")],
];

/**
 * Every text that a server might turn the base reading into, that one first.
 * It stops early, with too many, once they exceed `limit` characters in all.
 */
export function spellingsOf(base: string, limit: number): string[] {
  if (!AMBIGUOUS.test(base)) {
    return [base];
  }
  const spellings = new Set([base]);
  for (const step of STEPS) {
    for (const spelling of [...spellings].flatMap(step)) {
      spellings.add(spelling);
    }
    if (spellings.size * base.length > limit) {
      break;
    }
  }
  return [...spellings];
}

export function hasDotSegment(path: string): boolean {
  return DOT_SEGMENT.test(path);
}
