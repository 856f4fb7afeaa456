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
} from "../lint/automaton.ts";

/** A pattern that sets some paths apart from others. */
export interface Landmark {
  readonly pattern: Pattern;
  /** The rules of one app, which are tried in order, share this. */
  readonly list?: object;
  /** What it matches reaches no later pattern of its list, whatever the method. */
  readonly hidesLater?: boolean;
  /** It counts for a path with an extension after it too. */
  readonly takesExtension?: boolean;
  /** What it matches may fare differently under the two files. */
  readonly isEdited?: boolean;
}

/** Two paths that lead to the same place match the same patterns, however they go on. */
export interface Place {
  readonly id: number;
  /** Equal for places where the same patterns match. */
  readonly matches: number;
  readonly matchesEdited: boolean;
  readonly mayMatchEdited: boolean;
  readonly takesExtension: boolean;
  /** The characters that some pattern is waiting for. */
  readonly literals: ReadonlySet<string>;
  /** Whether some pattern is waiting for any one character. */
  readonly countsCharacters: boolean;
  readonly runs: readonly Run[];
  readonly exits: Map<string, Place>;
}

interface Run {
  readonly index: number;
  readonly landmark: Landmark;
  readonly automaton: Automaton;
  readonly state: State;
}

/** Stands for every character that no pattern is waiting for. */
const OTHER = "other";

/** All patterns side by side as one deterministic automaton, built only as far as it is walked. */
export class PatternMachine {
  readonly start: Place;
  readonly #places = new Map<string, Place>();
  readonly #matchIds = new Map<string, number>();
  #work = 0;

  constructor(landmarks: readonly Landmark[]) {
    this.start = this.#placeOf(
      landmarks.map((landmark, index) => {
        const automaton = automatonOf(landmark.pattern);
        return { index, landmark, automaton, state: startOf(automaton) };
      }),
    );
  }

  /** How many times a pattern has been advanced. */
  get work(): number {
    return this.#work;
  }

  after(from: Place, text: string): Place {
    let place = from;
    for (const character of text) {
      place = this.#exit(place, character === "/" || place.literals.has(character) ? character : OTHER);
    }
    return place;
  }

  #exit(place: Place, character: string): Place {
    let next = place.exits.get(character);
    if (next === undefined) {
      this.#work += place.runs.length;
      const runs = place.runs.map((run) => ({ ...run, state: advance(run.automaton, run.state, character) }));
      next = this.#placeOf(runs.filter(({ state }) => state.length > 0));
      place.exits.set(character, next);
    }
    return next;
  }

  #placeOf(alive: readonly Run[]): Place {
    const runs = withoutHidden(alive, ({ automaton, state }) => acceptsEverythingFrom(automaton, state));
    const key = runs.map(({ index, state }) => `${index}:${state}`).join(" ");
    const place = this.#places.get(key) ?? this.#newPlace(runs);
    this.#places.set(key, place);
    return place;
  }

  #newPlace(runs: readonly Run[]): Place {
    const accepting = runs.filter(({ automaton, state }) => accepts(automaton, state));
    const matching = withoutHidden(accepting, () => true);
    const key = matching.map(({ index }) => index).join();
    const matches = this.#matchIds.get(key) ?? this.#matchIds.size;
    this.#matchIds.set(key, matches);
    return {
      id: this.#places.size,
      matches,
      matchesEdited: matching.some(({ landmark }) => landmark.isEdited),
      mayMatchEdited: runs.some(({ landmark }) => landmark.isEdited),
      takesExtension: matching.some(({ landmark }) => landmark.takesExtension),
      literals: new Set(runs.flatMap(({ automaton, state }) => literalsAt(automaton, state))),
      countsCharacters: runs.some(({ automaton, state }) => state.some((at) => automaton[at] === "?")),
      runs,
      exits: new Map(),
    };
  }
}

/** The first match wins, so what comes after a sure one need not be followed. */
function withoutHidden(runs: readonly Run[], isSure: (run: Run) => boolean): Run[] {
  const settled = new Set<object | undefined>();
  return runs.filter((run) => {
    const { list, hidesLater } = run.landmark;
    if (settled.has(list)) {
      return false;
    }
    if (hidesLater && isSure(run)) {
      settled.add(list);
    }
    return true;
  });
}
