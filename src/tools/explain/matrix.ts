import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { Subject } from "../../policy/facts.ts";
import type { AppMatrix, Matrix, MatrixRow, RuleOutcome } from "../../policy/matrix.ts";
import type { Rule } from "../../policy/rules.ts";
import { reach, shadowsOf } from "../lint/reach.ts";
import { dependsOnMethod, isCondition, judge } from "./judge.ts";
import { madeUpSubject } from "./visitor.ts";

const USUAL_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];

export async function buildMatrix(
  config: Config,
  {
    apps = config.apps,
    roles = knownRoles(config),
  }: { apps?: readonly App[]; roles?: readonly string[] } = {},
): Promise<Matrix> {
  const signedIn = [[], ...roles.map((role) => [role])].map((held) => madeUpSubject(config, { roles: held }));
  const tables: AppMatrix[] = [];
  for (const app of apps) {
    const rows: MatrixRow[] = [];
    for (const rule of app.rules.all) {
      rows.push(...(await rowsOf(app, rule, [undefined, ...signedIn])));
    }
    tables.push({ name: app.name, mode: app.mode, rows });
  }
  return { columns: ["anonymous", "signed in", ...roles], apps: tables };
}

/** Those under `roles:`, those that rules ask for, and those that listed accounts hold. */
export function knownRoles({ roles, apps, realms }: Config): string[] {
  const asked = apps
    .flatMap(({ rules }) => rules.all.flatMap(({ chain }) => chain))
    .flatMap(({ name, parameters = [] }) => (name === "roles" || name === "anyRole" ? parameters : []));
  const held = realms.flatMap(({ accounts = [] }) => accounts.flatMap((account) => account.roles));
  return [...new Set([...roles.keys(), ...asked, ...held])];
}

async function rowsOf(
  app: App,
  rule: Rule,
  subjects: readonly (Subject | undefined)[],
): Promise<MatrixRow[]> {
  const conditions = rule.chain.filter(isCondition).map(({ text }) => text);
  const row = { rule: rule.text, line: rule.line, methods: undefined, conditions };
  if (shadowsOf(app, rule) !== undefined) {
    return [{ ...row, cells: subjects.map(() => "unreachable") }];
  }
  const named = [...(rule.methods ?? USUAL_METHODS)];
  const live = dependsOnMethod(rule)
    ? named.filter((method) => reach(app, rule, method).kind !== "shadowed")
    : [];
  const groups = new Map<string, { methods: string[]; cells: RuleOutcome[] }>();
  for (const method of live.length > 0 ? live : named.slice(0, 1)) {
    const cells = await Promise.all(subjects.map((subject) => judge(app, rule, method, subject)));
    groups.set(cells.join(), { methods: [...(groups.get(cells.join())?.methods ?? []), method], cells });
  }
  return [...groups.values()].map(({ methods, cells }) => ({
    ...row,
    methods: groups.size > 1 ? methods : undefined,
    cells,
  }));
}
