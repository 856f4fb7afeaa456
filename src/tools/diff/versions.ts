import { readFileSync } from "node:fs";
import type { Config } from "../../config/load.ts";
import type { Step } from "../../policy/chain.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import type { Permission } from "../../policy/permission.ts";
import type { Rule } from "../../policy/rules.ts";
import { knownRoles } from "../explain/matrix.ts";

export type Side = "old" | "new";
export type Both<Value> = Readonly<Record<Side, Value>>;

export const SIDES: readonly Side[] = ["old", "new"];

export function onBoth<Value>(make: (side: Side) => Value): Both<Value> {
  return { old: make("old"), new: make("new") };
}

export function opposite(side: Side): Side {
  return side === "old" ? "new" : "old";
}

export function isPlugin({ name }: Step): boolean {
  return !FILTERS.has(name);
}

/** The two files, and what can be said of their difference before any request is looked at. */
export class Versions {
  readonly configs: Both<Config>;
  readonly roles: readonly string[];
  /** By role, the permissions that only one of the files gives it. Only roles that have such. */
  readonly editedRoles = new Map<string, readonly Permission[]>();
  readonly #plugins: Both<ReadonlyMap<string, string>>;

  constructor(configs: Both<Config>) {
    this.configs = configs;
    this.roles = [...new Set([...knownRoles(configs.new), ...knownRoles(configs.old)])];
    for (const role of this.roles) {
      const held = onBoth((side) => configs[side].roles.get(role) ?? []);
      const edited = SIDES.flatMap((side) => {
        const others = new Set(held[opposite(side)].map(({ text }) => text));
        return held[side].filter(({ text }) => !others.has(text));
      });
      if (edited.length > 0) {
        this.editedRoles.set(role, edited);
      }
    }
    const modules: string[] = [];
    this.#plugins = onBoth((side) => {
      const { source } = configs[side];
      const plugins = new Map<string, string>();
      for (const name of source.namesAt(["filters"])) {
        const module = identifyModule(source.resolve(String(source.valueAt(["filters", name]))));
        modules.push(module);
        plugins.set(name, `plug-in ${modules.indexOf(module)}`);
      }
      return plugins;
    });
  }

  /** Equal for steps that do the same, in whichever file they stand. */
  meaningOf(side: Side, { name, parameters }: Step): string {
    return JSON.stringify([this.#plugins[side].get(name) ?? name, parameters]);
  }

  meaningOfChain(side: Side, { chain }: Rule): string {
    return chain.map((step) => this.meaningOf(side, step)).join();
  }

  /** What the old file calls a realm of either file. */
  realmId(side: Side, name: string): string {
    const plan = side === "new" ? this.configs.new.realms.find((each) => each.name === name) : undefined;
    const oldNames = this.configs.old.realms.map((each) => each.name);
    return [name, ...(plan?.formerly ?? [])].find((each) => oldNames.includes(each)) ?? name;
  }
}

/** A copy of a module is the same module, unless it reaches for the files around it. */
export function identifyModule(file: string): string {
  const text = readFileSync(file, "utf8");
  return /["'`]\.\.?\/|import\.meta|__dirname/.test(text) ? `file ${file}` : `text ${text}`;
}
