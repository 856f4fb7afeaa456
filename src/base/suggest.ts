import { distance } from "fastest-levenshtein";

/** The end of an error message: the known name that `written` is a slip for, or else all of them. */
export function suggest(written: string, known: readonly string[]): string {
  let closest: string | undefined;
  let closestDistance = Math.max(2, Math.floor(written.length / 3)) + 1;
  for (const name of known) {
    const edits = distance(written.toLowerCase(), name.toLowerCase());
    if (edits < closestDistance && edits < name.length) {
      closest = name;
      closestDistance = edits;
    }
  }
  if (closest !== undefined) {
    return `; did you mean \`${closest}\`?`;
  }
  return known.length === 0 ? "" : `; expected one of: ${known.join(", ")}`;
}
