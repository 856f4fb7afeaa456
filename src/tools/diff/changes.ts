import { ALL_METHODS } from "./method-classes.ts";
import type { Authority, Change, Direction, Example, Visitor } from "./report.ts";
import type { Shift } from "./shifts.ts";
import type { Both, Side } from "./versions.ts";
import { speaksFor } from "./visitors.ts";

/** What is known of some visitors, between two rules. */
interface Evidence {
  readonly methods: Set<string>;
  readonly doubt: string | undefined;
  example: Example;
}

interface Pair {
  readonly direction: Direction;
  readonly authorities: Both<Authority>;
  /** By doubt, then by shift: one shift may be certain for one request and only possible for another. */
  readonly evidence: Map<string | undefined, Map<Shift, Evidence>>;
}

interface Entry extends Evidence {
  readonly visitor: Visitor;
}

/** Gathers the many requests that show one change, and keeps the plainest as its example. */
export class Changes {
  readonly #pairs = new Map<string, Pair>();

  add(
    authorities: Both<Authority>,
    shift: Shift,
    methods: readonly string[],
    example: Example,
    doubt = shift.doubt,
  ): void {
    const { direction } = shift;
    const key = JSON.stringify([direction, authorities]);
    const pair = this.#pairs.get(key) ?? { direction, authorities, evidence: new Map() };
    this.#pairs.set(key, pair);
    const byShift: Map<Shift, Evidence> = pair.evidence.get(doubt) ?? new Map();
    pair.evidence.set(doubt, byShift);
    merge(byShift, shift, { methods: new Set(methods), doubt, example });
  }

  /** In the order of the old file, gains before losses. */
  list(): Change[] {
    const lineOf = (authority: Authority): number => (authority.kind === "rule" ? authority.line : 0);
    const byLine = (one: Pair, other: Pair, side: Side): number =>
      lineOf(one.authorities[side]) - lineOf(other.authorities[side]);
    return [...this.#pairs.values()]
      .sort(
        (one, other) =>
          byLine(one, other, "old") ||
          byLine(one, other, "new") ||
          one.direction.localeCompare(other.direction),
      )
      .flatMap(changesOf);
  }
}

function merge<Key, Value extends Evidence>(known: Map<Key, Value>, key: Key, more: Value): void {
  const evidence = known.get(key);
  if (evidence === undefined) {
    known.set(key, more);
    return;
  }
  for (const method of more.methods) {
    evidence.methods.add(method);
  }
  if (awkwardnessOf(more.example) < awkwardnessOf(evidence.example)) {
    evidence.example = more.example;
  }
}

function changesOf({ direction, authorities, evidence }: Pair): Change[] {
  const byVisitor = new Map<string, Entry>();
  for (const [{ visitors }, found] of [...evidence.values()].flatMap((byShift) => [...byShift])) {
    for (const visitor of visitors) {
      const entry = { ...found, methods: new Set(found.methods), visitor };
      merge(byVisitor, JSON.stringify([visitor, found.doubt]), entry);
    }
  }
  const entries = [...byVisitor.values()];
  const changes = new Map<string, Change & { visitors: Visitor[] }>();
  for (const entry of entries.filter((special) => !isImplied(special, entries))) {
    const { visitor, example, doubt } = entry;
    const methods = [...entry.methods].sort((one, other) => rankOf(one) - rankOf(other));
    const key = JSON.stringify([methods, example, doubt]);
    const change = changes.get(key) ?? { direction, ...authorities, visitors: [], methods, example, doubt };
    changes.set(key, change);
    change.visitors.push(visitor);
  }
  const orderOf = ({ doubt, example }: Change): number => (doubt ? 1e9 : 0) + awkwardnessOf(example);
  return [...changes.values()].sort((one, other) => orderOf(one) - orderOf(other));
}

function isImplied(special: Entry, entries: readonly Entry[]): boolean {
  const broader = entries.filter(
    (general) =>
      general !== special &&
      (general.doubt === undefined || general.doubt === special.doubt) &&
      speaksFor(general.visitor, special.visitor),
  );
  return [...special.methods].every((method) => broader.some(({ methods }) => methods.has(method)));
}

function rankOf(method: string): number {
  return ALL_METHODS.includes(method) ? ALL_METHODS.indexOf(method) : ALL_METHODS.length;
}

/** An example is better for a plain path, then for a usual method, then for being short. */
function awkwardnessOf({ method, url, headers, credentials }: Example): number {
  const path = url.replace(/^\w+:\/\/[^/]*/, "");
  const oddities = [/[;\\?]|\/\//, /\.\w+\//, /\/\./, /.\/$/].filter((oddity) => oddity.test(path)).length;
  const extras = [headers, credentials].filter((extra) => extra !== undefined).length;
  return (oddities + extras) * 100_000 + rankOf(method) * 1000 + path.length;
}
