/** One path segment with `*` (any run) or `?` (one character) in it. */
export interface Glob {
  /** The literal text before the first wildcard. */
  readonly prefix: string;
  /** The literal text after the last wildcard. */
  readonly suffix: string;
  matches(segment: string): boolean;
}

const NOWHERE = -1;

export function isGlob(segment: string): boolean {
  return segment.includes("*") || segment.includes("?");
}

/** Each piece between stars is placed once, as early as it fits, so no input can cause backtracking. */
export function compileGlob(text: string): Glob {
  const literals = text.split(/[*?]/);
  const [first = "", ...middle] = text.split("*");
  const last = middle.pop();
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

  return { prefix: literals[0] ?? "", suffix: literals.at(-1) ?? "", matches };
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
