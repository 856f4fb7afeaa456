import { type Budget, COST } from "./budget.ts";
import type { Glob } from "./glob.ts";

export interface GlobEntry<Value> {
  readonly glob: Glob;
  readonly value: Value;
}

/** A tree of texts, one character a level. */
interface Branch<Value> {
  readonly next: Map<number, Branch<Value>>;
  readonly entries: GlobEntry<Value>[];
}

/** Trying this many one by one is quicker than walking the tree. */
const FEW = 4;

/** Globs that begin and end alike, such as `*-17-*.pdf` and `*-18-*.pdf`, told apart by the text inside them. */
export class GlobList<Value> {
  readonly #alwaysTried: GlobEntry<Value>[] = [];
  #byInnerText: Branch<Value> | undefined;

  add(entry: GlobEntry<Value>): void {
    if (this.#alwaysTried.length < FEW || entry.glob.innerTexts.length === 0) {
      this.#alwaysTried.push(entry);
      return;
    }
    this.#byInnerText ??= emptyBranch();
    const root = this.#byInnerText;
    // A match holds every inner text, so any of them will do, and the least shared narrows the most.
    const [emptiest] = entry.glob.innerTexts
      .map((text) => branchFor(root, text))
      .sort((one, other) => one.entries.length - other.entries.length);
    emptiest?.entries.push(entry);
  }

  /** Adds to `values` that of each glob that matches. */
  collect(segment: string, values: Value[], budget: Budget): void {
    tryEach(this.#alwaysTried, segment, values, budget);
    if (this.#byInnerText !== undefined) {
      for (const { entries } of branchesWithin(this.#byInnerText, segment, budget)) {
        tryEach(entries, segment, values, budget);
      }
    }
  }
}

function emptyBranch<Value>(): Branch<Value> {
  return { next: new Map(), entries: [] };
}

function branchFor<Value>(root: Branch<Value>, text: string): Branch<Value> {
  let branch = root;
  for (let index = 0; index < text.length; index++) {
    const child = branch.next.get(text.charCodeAt(index)) ?? emptyBranch();
    branch.next.set(text.charCodeAt(index), child);
    branch = child;
  }
  return branch;
}

function branchesWithin<Value>(root: Branch<Value>, segment: string, budget: Budget): Set<Branch<Value>> {
  const found = new Set<Branch<Value>>();
  for (let start = 0; start < segment.length && !budget.isSpent; start++) {
    let branch: Branch<Value> | undefined = root;
    for (let index = start; branch !== undefined && index < segment.length; index++) {
      budget.spend(COST.characterWalked);
      branch = branch.next.get(segment.charCodeAt(index));
      if (branch !== undefined && branch.entries.length > 0) {
        found.add(branch);
      }
    }
  }
  return found;
}

function tryEach<Value>(
  entries: readonly GlobEntry<Value>[],
  segment: string,
  values: Value[],
  budget: Budget,
): void {
  for (const { glob, value } of entries) {
    budget.spend(COST.tableProbed + segment.length * glob.passes * COST.characterSearched);
    if (!budget.isSpent && glob.matches(segment)) {
      values.push(value);
    }
  }
}
