import { ANY_SEGMENTS, type Pattern } from "../../policy/pattern.ts";

/**
 * A pattern as a row of instructions over the characters of a path. Each is a literal character or one of
 * those below. A state is the set of positions in the row that the characters so far may have led to.
 */
export type Automaton = readonly string[];
export type State = readonly number[];

const ONE = "?";
const RUN = "*";
/** `**` is nothing at all, or a slash and then anything. */
const GAP_START = "gap start";
const GAP_REST = "gap rest";
const FINAL_SLASH = "final slash";

const INSTRUCTIONS: ReadonlySet<string> = new Set([ONE, RUN, GAP_START, GAP_REST, FINAL_SLASH]);

export function automatonOf({ segments }: Pattern): Automaton {
  const body = segments.flatMap((segment) =>
    segment === ANY_SEGMENTS ? [GAP_START, GAP_REST] : ["/", ...segment],
  );
  return [...body, FINAL_SLASH];
}

export function startOf(automaton: Automaton): State {
  return withSkips(automaton, [0]);
}

export function advance(automaton: Automaton, state: State, character: string): State {
  const isSlash = character === "/";
  const moved: number[] = [];
  for (const position of state) {
    const instruction = automaton[position];
    if (instruction === GAP_REST || (instruction === RUN && !isSlash)) {
      moved.push(position);
    } else if (instruction === GAP_START || instruction === FINAL_SLASH) {
      if (isSlash) {
        moved.push(position + 1);
      }
    } else if (instruction === character || (instruction === ONE && !isSlash)) {
      moved.push(position + 1);
    }
  }
  return withSkips(automaton, moved);
}

export function accepts(automaton: Automaton, state: State): boolean {
  return state.includes(automaton.length);
}

/** Inside a final `**`, whatever follows matches. */
export function acceptsEverythingFrom(automaton: Automaton, state: State): boolean {
  return automaton.at(-2) === GAP_REST && state.includes(automaton.length - 2);
}

/** The characters that this state treats differently from all others, the slash aside. */
export function literalsAt(automaton: Automaton, state: State): string[] {
  return state.map((position) => automaton[position] ?? ONE).filter((text) => !INSTRUCTIONS.has(text));
}

/** Adds the positions that follow without a character. In rising order, so that equal states look equal. */
function withSkips(automaton: Automaton, positions: number[]): State {
  const reached = new Set(positions);
  for (const position of reached) {
    const instruction = automaton[position];
    if (instruction === GAP_START) {
      reached.add(position + 2);
    } else if (instruction === RUN || instruction === GAP_REST || instruction === FINAL_SLASH) {
      reached.add(position + 1);
    }
  }
  return [...reached].sort((one, other) => one - other);
}
