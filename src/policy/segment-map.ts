import { Budget, COST } from "./budget.ts";
import { compileGlob, isGlob } from "./glob.ts";
import { type GlobEntry, GlobList } from "./glob-list.ts";

/** Globs whose literal ends have the same lengths, by those ends. */
interface Shelf<Value> {
  readonly prefixLength: number;
  readonly suffixLength: number;
  readonly byEnds: Map<string, GlobList<Value>>;
}

/** A map from pattern segments to values, which finds those that match a path segment without trying each. */
export class SegmentMap<Value extends object> {
  readonly #literals = new Map<string, Value>();
  #shortestLiteral = Number.MAX_SAFE_INTEGER;
  #longestLiteral = -1;
  #globs: Map<string, Value> | undefined;
  readonly #shelves: Shelf<Value>[] = [];

  get isEmpty(): boolean {
    return this.#literals.size === 0 && this.#globs === undefined;
  }

  getOrAdd(patternSegment: string, create: () => Value): Value {
    const known = this.#literals.get(patternSegment) ?? this.#globs?.get(patternSegment);
    if (known !== undefined) {
      return known;
    }
    const value = create();
    if (isGlob(patternSegment)) {
      this.#globs ??= new Map();
      this.#globs.set(patternSegment, value);
      this.#shelve({ glob: compileGlob(patternSegment), value });
    } else {
      this.#literals.set(patternSegment, value);
      this.#shortestLiteral = Math.min(this.#shortestLiteral, patternSegment.length);
      this.#longestLiteral = Math.max(this.#longestLiteral, patternSegment.length);
    }
    return value;
  }

  matching(segment: string, budget = new Budget()): Value[] {
    const { length } = segment;
    budget.spend(COST.segmentTried + length * COST.characterPassed);
    let literal: Value | undefined;
    // Hashing a segment of several kilobytes only to miss is work that a client could ask for at will.
    if (length >= this.#shortestLiteral && length <= this.#longestLiteral) {
      budget.spend(COST.tableProbed);
      literal = this.#literals.get(segment);
    }
    const values = literal === undefined ? [] : [literal];
    for (const { prefixLength, suffixLength, byEnds } of this.#shelves) {
      if (length >= prefixLength + suffixLength) {
        budget.spend(2 * COST.tableProbed);
        const ends = segment.slice(0, prefixLength) + segment.slice(length - suffixLength);
        byEnds.get(ends)?.collect(segment, values, budget);
      }
    }
    return values;
  }

  #shelve(entry: GlobEntry<Value>): void {
    const { prefix, suffix } = entry.glob;
    let shelf = this.#shelves.find(
      ({ prefixLength, suffixLength }) => prefixLength === prefix.length && suffixLength === suffix.length,
    );
    if (shelf === undefined) {
      shelf = { prefixLength: prefix.length, suffixLength: suffix.length, byEnds: new Map() };
      this.#shelves.push(shelf);
    }
    const entries = shelf.byEnds.get(prefix + suffix) ?? new GlobList();
    entries.add(entry);
    shelf.byEnds.set(prefix + suffix, entries);
  }
}
