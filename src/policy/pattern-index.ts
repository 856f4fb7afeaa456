import { Budget, COST } from "./budget.ts";
import { ANY_SEGMENTS } from "./pattern.ts";
import { SegmentMap } from "./segment-map.ts";

export interface Indexed {
  /** Of several matching entries the lowest wins. */
  readonly order: number;
  /** Left out: every method. */
  readonly methods: ReadonlySet<string> | undefined;
}

interface Node<Entry> {
  readonly next: SegmentMap<Node<Entry>>;
  readonly entries: Entry[];
  /** What follows a `**` at this point. */
  beyondGap: Node<Entry> | undefined;
}

/** One lookup. Every position in `path` that is passed around is that of a slash, or the path's end. */
interface Search<Entry> {
  readonly path: string;
  readonly method: string;
  readonly budget: Budget;
  best: Entry | undefined;
}

/**
 * Finds the first pattern that matches a path, at a cost that depends on the path and not on the patterns.
 *
 * A pattern is a head, then after its first `**` a tail, and between the two any further pieces that float.
 * The tree holds them in the order in which they are checked: the head from the path's start, the tail from
 * the path's end, and then each floating piece at the earliest place that fits.
 */
export class PatternIndex<Entry extends Indexed> {
  readonly #root: Node<Entry> = emptyNode();

  add(segments: readonly string[], entry: Entry): void {
    const [head = [], ...floating] = splitAtGaps(segments);
    const tail = floating.pop();
    const pieces =
      tail === undefined ? [] : [tail.toReversed(), ...floating.filter(({ length }) => length > 0)];
    let node = descend(this.#root, head);
    for (const piece of pieces) {
      node.beyondGap ??= emptyNode();
      node = descend(node.beyondGap, piece);
    }
    node.entries.push(entry);
  }

  /** Finds nothing once `budget` is spent, since an earlier entry may have been missed. */
  find(path: string, method: string, budget = new Budget()): Entry | undefined {
    const search: Search<Entry> = { path, method, budget, best: undefined };
    matchHead(search, this.#root, 0, path.length);
    if (path.endsWith("/")) {
      matchHead(search, this.#root, 0, path.length - 1);
    }
    return budget.isSpent ? undefined : search.best;
  }
}

function emptyNode<Entry>(): Node<Entry> {
  return { next: new SegmentMap(), entries: [], beyondGap: undefined };
}

function descend<Entry>(from: Node<Entry>, segments: readonly string[]): Node<Entry> {
  return segments.reduce((node, segment) => node.next.getOrAdd(segment, emptyNode), from);
}

function splitAtGaps(segments: readonly string[]): string[][] {
  const pieces: string[][] = [[]];
  for (const segment of segments) {
    if (segment === ANY_SEGMENTS) {
      pieces.push([]);
    } else {
      pieces.at(-1)?.push(segment);
    }
  }
  return pieces;
}

function matchHead<Entry extends Indexed>(
  search: Search<Entry>,
  node: Node<Entry>,
  from: number,
  to: number,
): void {
  if (node.beyondGap !== undefined) {
    matchTail(search, node.beyondGap, from, to);
  }
  if (from === to) {
    offer(search, node);
  } else if (!node.next.isEmpty) {
    const end = endOfSegment(search.path, from);
    for (const child of node.next.matching(search.path.slice(from + 1, end), search.budget)) {
      matchHead(search, child, end, to);
    }
  }
}

function matchTail<Entry extends Indexed>(
  search: Search<Entry>,
  node: Node<Entry>,
  from: number,
  to: number,
): void {
  offer(search, node);
  if (node.beyondGap !== undefined) {
    matchFloating(search, node.beyondGap, from, to);
  }
  if (from < to && !node.next.isEmpty) {
    const start = search.path.lastIndexOf("/", to - 1);
    for (const child of node.next.matching(search.path.slice(start + 1, to), search.budget)) {
      matchTail(search, child, from, start);
    }
  }
}

function matchFloating<Entry extends Indexed>(
  search: Search<Entry>,
  root: Node<Entry>,
  from: number,
  to: number,
): void {
  const { path, budget } = search;
  // A piece's earliest place leaves the most room for what follows, so its later places add nothing.
  let placed: Set<Node<Entry>> | undefined;

  function place(node: Node<Entry>, start: number, end: number): void {
    for (const child of node.next.matching(path.slice(start + 1, end), budget)) {
      budget.spend(COST.tableProbed);
      offer(search, child);
      if (child.beyondGap !== undefined && !placed?.has(child)) {
        placed = (placed ?? new Set<Node<Entry>>()).add(child);
        matchFloating(search, child.beyondGap, end, to);
      }
      if (end < to && !child.next.isEmpty) {
        place(child, end, endOfSegment(path, end));
      }
    }
  }

  let start = from;
  while (start < to && !budget.isSpent) {
    const end = endOfSegment(path, start);
    place(root, start, end);
    start = end;
  }
}

function endOfSegment(path: string, slash: number): number {
  const next = path.indexOf("/", slash + 1);
  return next === -1 ? path.length : next;
}

function offer<Entry extends Indexed>(search: Search<Entry>, node: Node<Entry>): void {
  for (const entry of node.entries) {
    const isEarlier = search.best === undefined || entry.order < search.best.order;
    if (isEarlier && (entry.methods === undefined || entry.methods.has(search.method))) {
      search.best = entry;
    }
  }
}
