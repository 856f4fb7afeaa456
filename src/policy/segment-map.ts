import { compileGlob, type Glob, isGlob } from "./glob.ts";

interface GlobEntry<Value> {
  readonly glob: Glob;
  readonly value: Value;
}

/** Globs whose literal ends have the same lengths, by those ends. */
interface Shelf<Value> {
  readonly prefixLength: number;
  readonly suffixLength: number;
  readonly byEnds: Map<string, GlobEntry<Value>[]>;
}

/** A map from pattern segments to values, which finds those that match a path segment without trying each. */
export class SegmentMap<Value extends object> {
  readonly #literals = new Map<string, Value>();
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
      this.#longestLiteral = Math.max(this.#longestLiteral, patternSegment.length);
    }
    return value;
  }

  matching(segment: string): Value[] {
    // Hashing a segment of several kilobytes only to miss is work that a client could ask for at will.
    const literal = segment.length <= this.#longestLiteral ? this.#literals.get(segment) : undefined;
    const values = literal === undefined ? [] : [literal];
    for (const { prefixLength, suffixLength, byEnds } of this.#shelves) {
      const ends = segment.slice(0, prefixLength) + segment.slice(segment.length - suffixLength);
      for (const { glob, value } of byEnds.get(ends) ?? []) {
        if (glob.matches(segment)) {
          values.push(value);
        }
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
    const entries = shelf.byEnds.get(prefix + suffix) ?? [];
    entries.push(entry);
    shelf.byEnds.set(prefix + suffix, entries);
  }
}
