import { isKnown, UNKNOWN } from "./beans.ts";
import { covers } from "./patterns.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";

/** One key of Shiro's map of rules. */
export interface Slot {
  readonly pattern: string;
  /** More than one if a later `put` under a condition may have replaced the first. */
  chains: string[];
  line: number;
  readonly isConditional: boolean;
}

/** The rules in the order in which Shiro tried them. A repeated pattern has its first place and last value. */
export function orderRules({ rules, order }: Setup, report: Report): Slot[] {
  const slots: Slot[] = [];
  const byPattern = new Map<string, Slot[]>();
  for (const { pattern, chain, line, isConditional } of rules) {
    const earlier = (isKnown(pattern) && byPattern.get(pattern)) || [];
    for (const slot of earlier) {
      if (isConditional) {
        report.note(
          line,
          `\`${pattern}\` may or may not replace ${report.place(slot.line)}, so a request must pass both`,
        );
        slot.chains.push(chain);
      } else {
        report.note(
          slot.line,
          `\`${pattern}\` is repeated on ${report.place(line)}; as in Shiro, the last value counts`,
        );
        slot.chains = [chain];
        slot.line = line;
      }
    }
    if (earlier.every((slot) => slot.isConditional)) {
      const slot = { pattern, chains: [chain], line, isConditional };
      slots.push(slot);
      byPattern.set(pattern, [...earlier, slot]);
    }
    // `/a = anon /b = authc`: a lost line break, which hides the rules after the first.
    if (/\s\/\S*\s*=/.test(chain)) {
      slots.push({ pattern: UNKNOWN, chains: [UNKNOWN], line, isConditional: true });
    }
  }
  if (order === "written") {
    return slots;
  }
  // With no order of its own, a rule that cannot be read may have come before any other.
  const unread = slots.filter(({ pattern }) => !isKnown(pattern));
  const read = slots.filter(({ pattern }) => isKnown(pattern));
  return [...unread, ...(order === "sorted" ? read.sort(byCodeUnits) : narrowFirst(read))];
}

function byCodeUnits(one: Slot, other: Slot): number {
  return Number(one.pattern > other.pattern) - Number(one.pattern < other.pattern);
}

function narrowFirst(slots: readonly Slot[]): Slot[] {
  const ordered: { readonly slot: Slot; readonly segments: readonly string[] }[] = [];
  for (const slot of slots) {
    const segments = slot.pattern.split("/");
    const hider = ordered.findIndex(
      (each) => each.slot.pattern !== slot.pattern && covers(each.segments, segments),
    );
    ordered.splice(hider === -1 ? ordered.length : hider, 0, { slot, segments });
  }
  return ordered.map(({ slot }) => slot);
}
