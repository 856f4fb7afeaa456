import { type AppPolicy, appFor } from "../../policy/policy.ts";
import type { Reading } from "../../policy/readings.ts";
import type { Rule } from "../../policy/rules.ts";
import { meaningOfRule } from "./landmarks.ts";
import type { Destination, Probe } from "./probes.ts";
import type { Authority } from "./report.ts";
import type { Shift } from "./shifts.ts";
import { type Both, onBoth, opposite, type Side, type Versions } from "./versions.ts";

type Meeting = Pick<Reading, "app" | "rule">;

/** Names the two rules between which a change lies. */
export class Authorities {
  readonly #versions: Versions;
  /** The meaning of each rule, after its app's name. */
  readonly #rules: Both<ReadonlySet<string>>;

  constructor(versions: Versions) {
    this.#versions = versions;
    this.#rules = onBoth((side) => {
      const { apps, oidc } = versions.configs[side];
      const policies = [...apps, ...[...(oidc?.clients.values() ?? [])].map(({ policy }) => policy)];
      return new Set(policies.flatMap((app) => app.rules.all.map((rule) => this.#keyOf(side, app, rule))));
    });
  }

  /** The rule that stops the request under one file, and the rule that the same reading meets under the other. */
  of({ destinations }: Probe, shift: Shift): Both<Authority> {
    const reading = stoppingReading(destinations, shift);
    return onBoth((side) => {
      const destination = destinations[side];
      if (typeof destination === "string") {
        return { kind: destination };
      }
      const isOwn = reading !== undefined && destination.readings.includes(reading);
      return this.#describe(side, isOwn ? reading : counterpart(destination, reading));
    });
  }

  #describe(side: Side, meeting: Meeting | undefined): Authority {
    const { app, rule } = meeting ?? {};
    if (app === undefined || rule === undefined) {
      return app === undefined ? { kind: "noApp" } : { kind: "noRule", app: app.name, mode: app.mode };
    }
    return {
      kind: "rule",
      app: app.name,
      rule: rule.text,
      chain: rule.chain.map(({ text }) => text).join(", "),
      line: rule.line,
      mode: app.mode,
      isEdited: !this.#rules[opposite(side)].has(this.#keyOf(side, app, rule)),
    };
  }

  #keyOf(side: Side, app: AppPolicy, rule: Rule): string {
    return app.name + meaningOfRule(this.#versions, side, rule);
  }
}

export function stoppingReading(destinations: Both<Destination>, shift: Shift): Reading | undefined {
  const stopping = destinations[shift.direction === "gain" ? "old" : "new"];
  return typeof stopping === "string" ? undefined : stopping.readings[shift.stoppedBy];
}

/** If this file gives the request no such reading, or one that does not count, it is the base reading that answers. */
function counterpart(
  { apps, readings }: Exclude<Destination, string>,
  reading: Reading | undefined,
): Meeting | undefined {
  if (reading === undefined) {
    return readings[0];
  }
  const same = readings.find(({ path, method }) => method === reading.method && path === reading.path);
  const app = appFor(apps, reading.path, reading.ignoresCase);
  const rule = app?.rules[reading.ignoresCase ? "findFolded" : "find"](reading.path, reading.method);
  return readings.find((each) => each.app === app && each.rule === rule) ?? same ?? readings[0];
}
