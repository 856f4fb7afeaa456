import { composeAccents } from "../../policy/fold-case.ts";
import { SCRIPT_EXTENSIONS } from "../../policy/readings.ts";
import { hasDotSegment } from "../../policy/spellings.ts";
import type { Alphabet } from "./alphabet.ts";
import { LEADING_DOT, type Track, type Tracker } from "./tracks.ts";

/** A class is shown by its least odd path. */
const PLAIN = 0;
/** In another case or form than a pattern has it, or with a script or a leading dot. */
const UNUSUAL = 1;
/** With several spellings, or with a script that has no name. */
const AMBIGUOUS = 2;

/** A path so far, under each reading that `readSpelling` gives it. */
interface Walk {
  readonly path: string;
  /** Its end, where that decides whether what comes next makes an extension, an empty segment or a dot segment. */
  readonly tail: "" | "/" | "/." | "/.." | ".";
  readonly oddness: number;
  readonly whole: Track;
  /** The path without its script. Set from the slash before the segment that is to be one. */
  readonly stripped: Track | undefined;
  /** The ending of the path up to its script, once that is complete. */
  readonly cut: string | undefined;
}

const SCRIPT_ENDINGS = SCRIPT_EXTENSIONS.flatMap((extension) => [
  extension,
  extension.toUpperCase(),
  extension.replace(/^./, (first) => first.toUpperCase()),
]);

/** Telling wildcard patterns apart is exponential at worst. This is some tens of seconds. */
const MAX_WORK = 12_000_000;

export interface PathClasses {
  /** The least odd first. */
  readonly paths: readonly string[];
  readonly isComplete: boolean;
}

/**
 * One path for each combination of patterns that a path and its shorter readings can meet, leaving out those with no
 * edited pattern among them. Every possible path is walked, breadth first, until none leads anywhere new.
 */
export function findPathClasses(tracker: Tracker, alphabet: Alphabet, maxWork = MAX_WORK): PathClasses {
  const root: Walk = {
    path: "",
    tail: "",
    oddness: PLAIN,
    whole: tracker.start,
    stripped: undefined,
    cut: undefined,
  };
  const queues: Walk[][] = [[root], [], []];
  const reached = new Map<string, Walk>([[keyOf(root), root]]);
  const classes = new Map<string, Pick<Walk, "path" | "oddness">>();
  let steps = 0;

  function record(before: Walk, walk: Walk): void {
    // A final slash is dropped too, which gives the readings of the step before.
    const shorter = walk.tail === "/" && before !== root && !isInScript(before) ? before : walk;
    if (isInScript(walk) || !(endsInEdit(walk) || endsInEdit(shorter))) {
      return;
    }
    const signature = `${walk.cut} ${walk.whole.ownEnding} ${walk.stripped?.ownEnding} ${endingOf(shorter)}`;
    const oddness = walk.tail.endsWith(".") ? AMBIGUOUS : walk.oddness;
    if (
      oddness < (classes.get(signature)?.oddness ?? Number.POSITIVE_INFINITY) &&
      !hasDotSegment(walk.path)
    ) {
      classes.set(signature, { path: walk.path, oddness });
    }
  }

  function follow(walk: Walk): void {
    const key = walk.whole.mayEndInEdit || walk.stripped?.mayEndInEdit ? keyOf(walk) : undefined;
    if (key !== undefined && walk.oddness < (reached.get(key)?.oddness ?? Number.POSITIVE_INFINITY)) {
      reached.set(key, walk);
      queues[walk.oddness]?.push(walk);
    }
  }

  function result(isComplete: boolean): PathClasses {
    const sorted = [...classes.values()].sort((one, other) => one.oddness - other.oddness);
    return { paths: sorted.map(({ path }) => path), isComplete };
  }

  for (const queue of queues) {
    for (const walk of queue) {
      if (steps + tracker.work > maxWork) {
        return result(false);
      }
      for (const next of reached.get(keyOf(walk)) === walk ? stepsFrom(tracker, alphabet, walk) : []) {
        steps += 1;
        record(walk, next);
        follow(next);
      }
    }
  }
  return result(true);
}

function stepsFrom(tracker: Tracker, alphabet: Alphabet, walk: Walk): Walk[] {
  const { path, tail, whole, stripped, cut } = walk;
  const texts =
    path === "" ? ["/"] : alphabet.textsFor(whole.awaited + (cut === undefined ? "" : stripped?.awaited));
  const walks: Walk[] = [];
  for (const text of texts) {
    if (text === "/" ? isInScript(walk) || tail === "/." || tail === "/.." : joinsLastLetter(path, text)) {
      continue;
    }
    const next = step(tracker, walk, text, text === texts[0]);
    walks.push(next);
    if (text === "/" && stripped === undefined && tracker.needsScripts) {
      walks.push({ ...next, oddness: Math.max(next.oddness, UNUSUAL), stripped: tracker.withoutStem(whole) });
    }
  }
  if (isInScript(walk) && tail.endsWith(".")) {
    walks.push(...SCRIPT_ENDINGS.map((extension) => endScript(tracker, walk, extension)));
  }
  return walks;
}

function step(tracker: Tracker, walk: Walk, text: string, isStandIn = false): Walk {
  const { path, tail, whole, stripped, cut } = walk;
  const read = text === "." && tail === "/" ? LEADING_DOT : text;
  return {
    path: path + text,
    tail: tailAfter(tail, text),
    oddness: isStandIn ? walk.oddness : Math.max(walk.oddness, oddnessOf(walk, read)),
    whole: tracker.after(whole, read),
    stripped: stripped && cut !== undefined ? tracker.after(stripped, read) : stripped,
    cut,
  };
}

function tailAfter(tail: Walk["tail"], text: string): Walk["tail"] {
  if (text === "." && (tail === "/" || tail === "/.")) {
    return `${tail}.`;
  }
  if (text === "." || text === " ") {
    return ".";
  }
  return text === "/" ? text : "";
}

function oddnessOf(walk: Walk, text: string): number {
  const { tail, whole } = walk;
  if (text === LEADING_DOT) {
    return isInScript(walk) ? AMBIGUOUS : UNUSUAL;
  }
  if (text === ";" || text === "%" || text === "\\" || (text === "/" && tail !== "")) {
    return AMBIGUOUS;
  }
  return text === "/" || text === "." || whole.places[0]?.literals.has(text) ? PLAIN : UNUSUAL;
}

/** Of the script's own name without its extension, it is enough to know whether a rule counts for it. */
function endScript(tracker: Tracker, walk: Walk, extension: string): Walk {
  const script = tracker.after(walk.whole, extension);
  const whole = tracker.withoutStem(script);
  const cut = `${whole.ending}${script.ending === whole.ending ? "" : "."}`;
  return step(tracker, { ...walk, path: walk.path + extension, tail: "", whole, cut }, "/");
}

function isInScript({ stripped, cut }: Walk): boolean {
  return stripped !== undefined && cut === undefined;
}

function endsInEdit({ whole, stripped }: Walk): boolean {
  return whole.endsInEdit || stripped?.endsInEdit === true;
}

function endingOf({ whole, stripped }: Walk): string {
  return `${whole.ending} ${stripped?.ending}`;
}

function keyOf({ whole, stripped, cut = "", tail }: Walk): string {
  return `${whole.id} ${stripped?.id ?? ""} ${cut} ${tail}`;
}

/** A letter and its marks are tried as one text, since they are composed as one. No mark comes before U+0300. */
function joinsLastLetter(path: string, text: string): boolean {
  return text >= "\u0300" && composeAccents(path + text) !== composeAccents(path) + composeAccents(text);
}
