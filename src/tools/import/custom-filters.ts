import { InputError } from "../../base/errors.ts";
import { suggest } from "../../base/suggest.ts";
import { compileStep, splitChain } from "../../policy/chain.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import { describeLookalike } from "../../yaml/yaml-syntax.ts";
import type { Bean } from "./beans.ts";
import { stepOf, type Translation } from "./filters.ts";
import type { Classes } from "./java/classes.ts";
import type { Report } from "./report.ts";
import { shellWord } from "./sources.ts";
import type { WrittenFilter } from "./split.ts";

/** Filters whose brackets a custom filter can fill: `--filter roleOr=anyRole` makes `roleOr[a]` `anyRole[a]`. */
const TAKES_NAMES = /^(?:roles|anyRole|perms|anyPerm|rest|named|ip)$/;

/** What a subclass of each of Shiro's filters most often stands for. */
const GUESSES: readonly (readonly [parent: RegExp, chain: string])[] = [
  [/^UserFilter$/, "user"],
  [/^(?:Form|PassThru|BasicHttp|BearerHttp)?Authenticati(?:on|ng)Filter$/, "authc"],
  [/^RolesAuthorizationFilter$/, "roles"],
  [/^PermissionsAuthorizationFilter$/, "perms"],
  [/^LogoutFilter$/, "logout"],
];

interface Undecided {
  readonly line: number;
  readonly bean: Bean | undefined;
  readonly rules: Set<number>;
}

/** The decisions of `--filter`, and the filters that still need one. */
export class CustomFilters {
  readonly #chains = new Map<string, readonly string[]>();
  readonly #seen = new Set<string>();
  readonly #undecided = new Map<string, Undecided>();

  /** Each option is `NAME=CHAIN` or `NAME,NAME=CHAIN`. */
  constructor(options: readonly string[]) {
    for (const option of options) {
      const [, names, chain = ""] = /^([^=]+)=(.*)$/s.exec(option) ?? [];
      if (names === undefined) {
        throw new InputError(
          "--filter: write NAME=CHAIN, such as `jwt=authc`, or `audit=anon` to drop a filter",
        );
      }
      const steps = splitChain(chain).map(({ text }) => checkStep(text));
      for (const name of names.split(",")) {
        this.#chains.set(name.trim(), steps);
      }
    }
  }

  /** Undefined if no option names the filter. */
  translate({ name, parameters }: WrittenFilter): Translation[] | undefined {
    this.#seen.add(name);
    const steps = this.#chains.get(name);
    const isLost = parameters.length > 0 && !steps?.some((step) => TAKES_NAMES.test(step) || step === "anon");
    const lost = { step: undefined, warning: `the brackets after \`${name}\` are left out, by --filter` };
    return (
      steps && [
        ...steps.map((step) => ({ step: TAKES_NAMES.test(step) ? stepOf(step, parameters) : step })),
        ...(isLost ? [lost] : []),
      ]
    );
  }

  closes(name: string, bean: Bean | undefined, line: number): void {
    const undecided = this.#undecided.get(name) ?? { line, bean, rules: new Set() };
    undecided.rules.add(line);
    this.#undecided.set(name, undecided);
  }

  /** For when all rules are read. */
  reportUndecided(classes: Classes, report: Report): void {
    const unused = [...this.#chains.keys()].find((name) => !this.#seen.has(name));
    if (unused !== undefined) {
      throw new InputError(`--filter: no rule has a filter \`${unused}\`${suggest(unused, [...this.#seen])}`);
    }
    for (const [name, { line, bean, rules }] of this.#undecided) {
      const own = classes.withFullName(bean?.className ?? "");
      const parents = own === undefined ? [] : classes.foreignParentsOf(own);
      const guess = GUESSES.find(([parent]) => parents.some((each) => parent.test(each)))?.[1];
      const closed = rules.size === 1 ? "its rule is" : `its ${rules.size} rules are`;
      const advice =
        guess === undefined
          ? "Say what it stands for, or `anon` if the gateway need not do its work:"
          : `By its superclass it stands for \`${guess}\`; if it checks no more than that, add`;
      report.block(
        line,
        `\`${name}\` is a custom filter${originOf(bean, report)}, so ${closed} closed with noAccess. ${advice}`,
        `--filter ${shellWord(`${name}=${guess ?? "CHAIN"}`)}`,
      );
    }
  }
}

export function originOf(bean: Bean | undefined, report: Report): string {
  const className = bean?.shownClass === undefined ? "" : `${bean.shownClass}, `;
  return bean?.line ? ` (${className}${report.place(bean.line)})` : "";
}

function checkStep(step: string): string {
  try {
    const lookalike = describeLookalike(step);
    if (lookalike !== undefined) {
      throw new InputError(lookalike);
    }
    return TAKES_NAMES.test(step) ? step : compileStep(step, FILTERS).text;
  } catch (error) {
    throw error instanceof InputError ? new InputError(`--filter: ${error.message}`) : error;
  }
}
