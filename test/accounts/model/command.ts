import fc from "fast-check";
import type { Account, Model } from "./model.ts";
import { shareWithinPeople } from "./restrictions.ts";
import type { System } from "./system.ts";

export const SKIPPED = "skipped";

export interface CommandKind {
  readonly name: string;
  /** How often it is drawn, beside the others. */
  readonly weight: number;
  readonly arbitrary: fc.Arbitrary<fc.AsyncCommand<Model, System>>;
  make(values: object): fc.AsyncCommand<Model, System>;
}

/** `run` gives SKIPPED if there is nothing for it to act on, and is then not counted. */
export function command(
  name: string,
  weight: number,
  fields: Record<string, fc.Arbitrary<unknown>>,
  run: (model: Model, system: System, values) => Promise<typeof SKIPPED | undefined>,
): CommandKind {
  const make = (values) => ({
    check: () => true,
    toString: () => `${name} ${JSON.stringify(values)}`,
    async run(model: Model, system: System) {
      if ((await run(model, system, values)) !== SKIPPED) {
        system.count(name);
      }
      await system.settle();
      shareWithinPeople(model);
    },
  });
  return { name, weight, make, arbitrary: fc.record(fields, { noNullPrototype: true }).map(make) };
}

export function pick<Item>(items: Item[], choice: number): Item | undefined {
  return items[choice % items.length];
}

export function titleOf(...accounts: Account[]): string {
  return accounts.map(({ name, realm, label }) => `${name}@${realm.name} (${label})`).join(" + ");
}
