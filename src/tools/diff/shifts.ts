import type { Step } from "../../policy/chain.ts";
import type { Subject } from "../../policy/facts.ts";
import { parsePermission } from "../../policy/permission.ts";
import type { Route } from "../../policy/route.ts";
import { madeUpSubject } from "../explain/visitor.ts";
import { circumstancesFor } from "./circumstances.ts";
import { methodAsSeenBy } from "./method-classes.ts";
import type { Circumstances, Direction, Visitor } from "./report.ts";
import { type Caller, type Result, tryRequest, withPluginAnswers } from "./trial.ts";
import { type Both, isPlugin, onBoth, SIDES, type Side, type Versions } from "./versions.ts";
import { canArriveSo, stepsOf, visitorsFor } from "./visitors.ts";

/** Visitors for whom one request has another result under the new file. */
export interface Shift {
  readonly direction: Direction;
  /** The index of the reading that stops them, under the file that does. */
  readonly stoppedBy: number;
  readonly circumstances: Circumstances;
  readonly doubt: string | undefined;
  readonly visitors: Visitor[];
}

type Routes = Both<Route | undefined>;

const MAX_TRIALS = 500_000;

/** Works out who fares differently on a request, from the rules that it meets under each file. */
export class ShiftFinder {
  readonly #versions: Versions;
  /** Many paths meet the same few chains. */
  readonly #known = new Map<string, readonly Shift[] | undefined>();
  readonly #subjects = new Map<string, Subject>();

  constructor(versions: Versions) {
    this.#versions = versions;
  }

  /** Undefined if there are too many combinations to try. */
  async find(routes: Routes): Promise<readonly Shift[] | undefined> {
    const meanings = onBoth((side) => this.#meaningOf(side, routes[side]));
    if (meanings.old === meanings.new && this.#versions.editedRoles.size === 0) {
      return [];
    }
    const key = `${meanings.old}\n${meanings.new}`;
    if (!this.#known.has(key)) {
      this.#known.set(key, await this.#tryEveryone(routes));
    }
    return this.#known.get(key);
  }

  /** All that `decide` uses of a route. */
  #meaningOf(side: Side, route: Route | undefined): string {
    const readings = route?.readings.map(({ app, rule, method }) => [
      app === route.app && app?.mode === "report",
      app?.realms.map((name) => this.#versions.realmId(side, name)),
      rule && this.#versions.meaningOfChain(side, rule),
      rule?.chain.map((step) => methodAsSeenBy(step, method)),
    ]);
    return JSON.stringify(readings ?? []);
  }

  async #tryEveryone(routes: Routes): Promise<Shift[] | undefined> {
    const steps = SIDES.flatMap((side) => stepsOf(routes[side]));
    const visitors = visitorsFor(this.#versions, routes);
    const everyCircumstance = circumstancesFor(steps);
    const plugins = steps.filter(isPlugin).length;
    if (visitors === undefined || visitors.length * everyCircumstance.length * 2 ** plugins > MAX_TRIALS) {
      return undefined;
    }
    const shifts = new Map<string, Shift>();
    for (const visitor of visitors) {
      const callers = onBoth((side) => this.#callerOf(side, visitor));
      const seen = new Set<string>();
      for (const circumstances of everyCircumstance.filter((each) => canArriveSo(visitor, each))) {
        const results = await this.#tryEveryAnswer(routes, callers, circumstances);
        for (const shift of shiftsAmong(results, circumstances, steps)) {
          // The first circumstances are the most ordinary, and one example is enough.
          const kind = `${shift.direction} ${shift.stoppedBy} ${shift.doubt}`;
          if (!seen.has(kind)) {
            seen.add(kind);
            const key = `${kind} ${JSON.stringify(circumstances)}`;
            const group = shifts.get(key) ?? shift;
            shifts.set(key, group);
            group.visitors.push(visitor);
          }
        }
      }
    }
    return [...shifts.values()];
  }

  /** Tries the request once for each way in which the plug-ins that it comes to could answer. */
  async #tryEveryAnswer(
    routes: Routes,
    callers: Both<Caller>,
    circumstances: Circumstances,
  ): Promise<Both<Result>[]> {
    const results: Both<Result>[] = [];
    const pending = [new Map<string, boolean>()];
    for (const answers of pending) {
      const tryOn = (side: Side): Promise<Result> => {
        const route = withPluginAnswers(routes[side], (step, subject) => {
          const question = this.#questionOf(side, step, subject);
          if (!answers.has(question)) {
            pending.push(new Map(answers).set(question, false));
            answers.set(question, true);
          }
          return answers.get(question) === true;
        });
        return tryRequest(route, callers[side], circumstances);
      };
      results.push({ old: await tryOn("old"), new: await tryOn("new") });
    }
    return results;
  }

  /** A plug-in gives the same answer under both files only if it is told the same of the visitor. */
  #questionOf(side: Side, step: Step, subject: Subject | undefined): string {
    const user = subject && [subject.authenticated, subject.permissions.all.map(({ text }) => text).sort()];
    return this.#versions.meaningOf(side, step) + JSON.stringify(user);
  }

  #callerOf(side: Side, { via, roles, permissions, user, realm }: Visitor): Caller {
    const versions = this.#versions;
    const key = JSON.stringify([side, roles, permissions, user]);
    // No `named[...]` can hold the empty name.
    const subject =
      this.#subjects.get(key) ??
      madeUpSubject(versions.configs[side], {
        user: user ?? "",
        roles,
        permissions: permissions.map(parsePermission),
      });
    this.#subjects.set(key, subject);
    return {
      via,
      subject,
      isKnownTo: ({ realms }) =>
        realm === undefined || realms.some((name) => versions.realmId(side, name) === realm),
    };
  }
}

/** A shift is certain if it happens whatever the plug-ins answer. */
function shiftsAmong(
  results: readonly Both<Result>[],
  circumstances: Circumstances,
  steps: readonly Step[],
): Shift[] {
  const moves: Pick<Shift, "direction" | "stoppedBy">[] = [];
  for (const { old: before, new: after } of results) {
    if (after.reach > before.reach) {
      moves.push({ direction: "gain", stoppedBy: before.stoppedBy });
    } else if (after.reach < before.reach) {
      moves.push({ direction: "loss", stoppedBy: after.stoppedBy });
    }
  }
  return moves.map((move) => {
    const isCertain = moves.filter(({ direction }) => direction === move.direction).length === results.length;
    return { ...move, circumstances, doubt: isCertain ? undefined : describeDoubt(steps), visitors: [] };
  });
}

function describeDoubt(steps: readonly Step[]): string {
  const names = new Set(steps.filter(isPlugin).map(({ name }) => `\`${name}\``));
  return `it depends on the plug-in ${[...names].join(" and ")}`;
}
