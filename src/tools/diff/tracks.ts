import { foldCase } from "../../policy/fold-case.ts";
import { ANY_SEGMENTS } from "../../policy/pattern.ts";
import { SCRIPT_EXTENSIONS } from "../../policy/readings.ts";
import { type Landmark, PatternMachine, type Place } from "./pattern-machine.ts";

/** A way to rewrite both path and patterns before they are compared, such as folding their case. */
export type Form = (text: string) => string;

/** Where a text was before the first and the last dot of its last segment. Empty where no rule counts there. */
type Stems = readonly [first: readonly Place[], last: readonly Place[]];

/** How far one text has come among the patterns. Nothing added to two texts on one track can tell them apart. */
export interface Track {
  readonly id: number;
  /** One for each form. */
  readonly places: readonly Place[];
  /** Undefined until its last segment has an extension. */
  readonly stems: Stems | undefined;
  /** Equal for tracks that meet the same rules if they end here. */
  readonly ending: number;
  /** The same, but for the stems. */
  readonly ownEnding: number;
  readonly endsInEdit: boolean;
  readonly mayEndInEdit: boolean;
  /** The characters that some pattern is waiting for, in any form, with `?` if one waits for any. */
  readonly awaited: string;
  readonly exits: Map<string, Track>;
}

/** The dot of `/.git`, which starts no extension. */
export const LEADING_DOT = "leading dot";

export class Tracker {
  readonly start: Track;
  /** False if a path with a script in its middle can show nothing that a path without one does not. */
  readonly needsScripts: boolean;
  readonly #readers: readonly { readonly form: Form; readonly machine: PatternMachine }[];
  readonly #tracks = new Map<string, Track>();
  readonly #endings = new Map<string, number>();

  constructor(landmarks: readonly Landmark[], forms: readonly Form[]) {
    this.#readers = forms.map((form) => {
      const rewritten = landmarks.map((each) => ({
        ...each,
        pattern: { segments: each.pattern.segments.map(form) },
      }));
      return { form, machine: new PatternMachine(rewritten) };
    });
    this.needsScripts = landmarks.some(bearsOnScripts);
    this.start = this.#trackOf(this.#readers.map(({ machine }) => machine.start));
  }

  get work(): number {
    return this.#readers.reduce((sum, { machine }) => sum + machine.work, 0);
  }

  /** A dot or a slash comes alone. */
  after(track: Track, text: string): Track {
    let next = track.exits.get(text);
    if (next === undefined) {
      const places = this.#readers.map(({ form, machine }, index) =>
        machine.after(track.places[index] ?? machine.start, text === LEADING_DOT ? "." : form(text)),
      );
      next = this.#trackOf(places, stemsAfter(track, text));
      track.exits.set(text, next);
    }
    return next;
  }

  withoutStem(track: Track): Track {
    return track.stems === undefined ? track : this.#trackOf(track.places);
  }

  #trackOf(places: readonly Place[], stems?: Stems): Track {
    const key = `${places.map(({ id }) => id)} ${stems?.map((stem) => stem.map(({ matches }) => matches)).join(" ")}`;
    const track = this.#tracks.get(key) ?? this.#newTrack(places, stems);
    this.#tracks.set(key, track);
    return track;
  }

  #newTrack(places: readonly Place[], stems: Stems | undefined): Track {
    const ends = [...places, ...(stems?.flat() ?? [])];
    const endsInEdit = ends.some((place) => place.matchesEdited);
    const awaited = places.flatMap((place) => [...place.literals, ...(place.countsCharacters ? "?" : "")]);
    return {
      id: this.#tracks.size,
      places,
      stems,
      ending: this.#endingOf(ends),
      ownEnding: this.#endingOf(places),
      endsInEdit,
      mayEndInEdit: endsInEdit || places.some((place) => place.mayMatchEdited),
      awaited: [...new Set(awaited)].join(""),
      exits: new Map(),
    };
  }

  #endingOf(places: readonly Place[]): number {
    const key = places.map(({ matches }) => matches).join();
    const ending = this.#endings.get(key) ?? this.#endings.size;
    this.#endings.set(key, ending);
    return ending;
  }
}

function stemsAfter({ places, stems }: Track, text: string): Stems | undefined {
  if (text !== ".") {
    return text === "/" ? undefined : stems;
  }
  const here = places.some((place) => place.takesExtension) ? places : [];
  return [stems?.[0] ?? here, here];
}

/** The `/**` that ends a list never counts for a path without its script, and takes none from another rule. */
function bearsOnScripts(
  { pattern, list, isEdited }: Landmark,
  index: number,
  all: readonly Landmark[],
): boolean {
  const text = foldCase(pattern.segments.join("/"));
  const isCatchAll = text === ANY_SEGMENTS && list !== undefined && all[index + 1]?.list !== list;
  return (
    (isEdited === true && !isCatchAll) ||
    SCRIPT_EXTENSIONS.some((extension) => text.includes(`.${extension}`))
  );
}
