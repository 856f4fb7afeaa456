import { InputError } from "../base/errors.ts";
import { isGlob } from "./glob.ts";

/** An Ant pattern: `?`, `*`, `**`, and every other character literal. */
export interface Pattern {
  /** Without the final slash, which a pattern covers either way. */
  readonly segments: readonly string[];
}

export const ANY_SEGMENTS = "**";

const ESCAPES = /(?:%[0-9a-f]{2})+/gi;
const KEPT_ESCAPES = /%(?:2f|5c|3b|25)/gi;

/** Refuses a pattern that no request could match: such a rule would look like protection and be none. */
export function parsePattern(text: string): Pattern {
  if (!text.startsWith("/")) {
    throw new InputError(`pattern \`${text}\` must start with a slash; did you mean \`/${text}\`?`);
  }
  const escapes = text.replace(KEPT_ESCAPES, "/").match(ESCAPES)?.[0];
  if (escapes !== undefined) {
    throw new InputError(
      `patterns are matched against decoded paths: write the character, not \`${escapes}\``,
    );
  }
  const segments = text
    .replace(KEPT_ESCAPES, (kept) => kept.toUpperCase())
    .split("/")
    .slice(1);
  if (segments.at(-1) === "") {
    segments.pop();
  }
  if (segments.includes(".") || segments.includes("..")) {
    throw new InputError(
      `pattern \`${text}\` can never match: a path with a \`.\` or \`..\` segment is refused`,
    );
  }
  return { segments };
}

export function isLiteralSegment(segment: string | undefined): boolean {
  return segment !== undefined && !isGlob(segment);
}
