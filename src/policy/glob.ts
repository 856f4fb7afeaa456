/** One path segment with `*` (any run) or `?` (one character) in it. */
export interface Glob {
  /** The literal text before the first wildcard. */
  readonly prefix: string;
  /** The literal text after the last wildcard. */
  readonly suffix: string;
  /** The literal texts between wildcards. */
  readonly innerTexts: readonly string[];
  /** At worst, how many times over `matches` searches the segment. None if it looks only at the ends. */
  readonly passes: number;
  matches(segment: string): boolean;
}

const NOWHERE = -1;

export function isGlob(segment: string): boolean {
  return segment.includes("*") || segment.includes("?");
}

/** Each piece between stars is placed once, as early as it fits, so no input can cause backtracking. */
export function compileGlob(text: string): Glob {
  const literals = text.split(/[*?]/);
  const [first = "", ...rest] = text.split("*");
  const last = rest.pop();
  const middle = rest.filter((piece) => piece !== "");
  const lastLength = [...(last ?? "")].length;

  function matches(segment: string): boolean {
    let position = endOfPieceAt(first, segment, 0);
    if (last === undefined) {
      return position === segment.length;
    }
    for (const piece of middle) {
      if (position !== NOWHERE) {
        position = endOfEarliestPiece(piece, segment, position);
      }
    }
    const lastStart = startOfFinalCharacters(segment, lastLength);
    return (
      position !== NOWHERE && position <= lastStart && endOfPieceAt(last, segment, lastStart) !== NOWHERE
    );
  }

  return {
    prefix: literals[0] ?? "",
    suffix: literals.at(-1) ?? "",
    innerTexts: literals.slice(1, -1).filter((literal) => literal !== ""),
    passes: Math.max(0, ...middle.map((piece) => (piece.includes("?") ? 2 * piece.length : 1))),
    matches,
  };
}

function endOfPieceAt(piece: string, segment: string, start: number): number {
  let position = start;
  for (let index = 0; index < piece.length; index++) {
    if (position >= segment.length) {
      return NOWHERE;
    }
    if (piece[index] === "?") {
      position += isSurrogatePairAt(segment, position) ? 2 : 1;
    } else if (piece[index] === segment[position]) {
      position += 1;
    } else {
      return NOWHERE;
    }
  }
  return position;
}

function endOfEarliestPiece(piece: string, segment: string, from: number): number {
  if (!piece.includes("?")) {
    const start = segment.indexOf(piece, from);
    return start === NOWHERE ? NOWHERE : start + piece.length;
  }
  for (let start = from; start <= segment.length; start += isSurrogatePairAt(segment, start) ? 2 : 1) {
    const end = endOfPieceAt(piece, segment, start);
    if (end !== NOWHERE) {
      return end;
    }
  }
  return NOWHERE;
}

function startOfFinalCharacters(segment: string, count: number): number {
  let position = segment.length;
  for (let taken = 0; taken < count; taken++) {
    position -= isSurrogatePairAt(segment, position - 2) ? 2 : 1;
  }
  return position;
}

function isSurrogatePairAt(text: string, position: number): boolean {
  return (text.codePointAt(position) ?? 0) > 0xffff;
}
