import type { Pattern } from "../../policy/pattern.ts";
import {
  type Automaton,
  accepts,
  acceptsEverythingFrom,
  advance,
  automatonOf,
  literalsAt,
  type State,
  startOf,
} from "./automaton.ts";

type Search =
  | { readonly kind: "found"; readonly path: string }
  | { readonly kind: "none" }
  /** The search ran out of its budget, which takes patterns such as `/*a??????????`. */
  | { readonly kind: "unknown" };

interface Run {
  readonly automaton: Automaton;
  readonly state: State;
  readonly mustMatch: boolean;
}

/** Containment of wildcard patterns is exponential at worst. */
const MAX_STATES = 2000;

/**
 * The shortest path that every pattern of `matching` matches and none of `avoiding` does. If there is none,
 * then `avoiding` together contains what `matching` has in common.
 *
 * All patterns are run side by side over every possible path, breadth first. Only the characters that some
 * pattern is waiting for need trying, with a slash and one stand-in for all others.
 */
export function findPath(matching: readonly Pattern[], avoiding: readonly Pattern[]): Search {
  const start = [...matching, ...avoiding].map((pattern, index) => {
    const automaton = automatonOf(pattern);
    return { automaton, state: startOf(automaton), mustMatch: index < matching.length };
  });
  const queue: { readonly path: string; readonly runs: readonly Run[] }[] = [{ path: "", runs: start }];
  const seen = new Set<string>();

  for (const { path, runs } of queue) {
    for (const character of path === "" ? ["/"] : charactersWorthTrying(runs)) {
      const next = advanceAll(runs, character);
      const key = next?.map(({ state }) => state).join(" ") ?? "";
      if (next === undefined || seen.has(key)) {
        continue;
      }
      if (next.every(({ automaton, state, mustMatch }) => accepts(automaton, state) === mustMatch)) {
        return { kind: "found", path: path + character };
      }
      if (seen.add(key).size > MAX_STATES) {
        return { kind: "unknown" };
      }
      queue.push({ path: path + character, runs: next });
    }
  }
  return { kind: "none" };
}

/** Undefined if no path that goes on like this can be the one. */
function advanceAll(runs: readonly Run[], character: string): Run[] | undefined {
  const next: Run[] = [];
  for (const { automaton, state: before, mustMatch } of runs) {
    const state = advance(automaton, before, character);
    if (mustMatch ? state.length === 0 : acceptsEverythingFrom(automaton, state)) {
      return undefined;
    }
    next.push({ automaton, state, mustMatch });
  }
  return next;
}

function charactersWorthTrying(runs: readonly Run[]): Set<string> {
  const literals = new Set(runs.flatMap(({ automaton, state }) => literalsAt(automaton, state)));
  return new Set([standIn(literals), ...literals, "/"]);
}

/** A character that is none of these, and that ignoring letter case leaves as it is. */
export function standIn(taken: ReadonlySet<string>): string {
  let character = [..."xyz0123456789"].find((each) => !taken.has(each));
  for (let ideograph = 0x4e00; character === undefined || taken.has(character); ideograph++) {
    character = String.fromCodePoint(ideograph);
  }
  return character;
}
