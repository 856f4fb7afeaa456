import { InputError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";

/** Shiro's SimpleHash. */
export const DEFAULT_PATTERN = "{salt}{password}";

const NAMES = ["username", "password", "salt"] as const;
const PLACEHOLDER = /\{(\w+)\}/;
const HALF_PLACEHOLDER = /\{\s*(?:username|password|salt)|(?:username|password|salt)\s*\}/i;

type Values = Readonly<Record<(typeof NAMES)[number], string | Buffer>>;

/** Other braces are text, so Spring Security's old `password{salt}` is `{password}{{salt}}`. */
export function checkPattern(pattern: string): string {
  for (const [index, piece] of pattern.split(PLACEHOLDER).entries()) {
    const isName = index % 2 === 1;
    if (isName && !NAMES.some((name) => name === piece)) {
      throw new InputError(`a pattern has no \`{${piece}}\`${suggest(piece, NAMES)}`);
    }
    if (!isName && HALF_PLACEHOLDER.test(piece)) {
      throw new InputError("write {username}, {password} and {salt} with both braces and no spaces");
    }
  }
  if (!pattern.includes("{password}")) {
    throw new InputError("a pattern needs `{password}`: without it, every password would be right");
  }
  return pattern;
}

/** Values are never read as a pattern themselves, whatever braces they hold. */
export function fillPattern(pattern: string, values: Values): Buffer {
  const pieces = pattern.split(PLACEHOLDER);
  return Buffer.concat(
    pieces.map((piece, index) => Buffer.from(index % 2 === 1 ? values[piece as keyof Values] : piece)),
  );
}
