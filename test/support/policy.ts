import { compileStep } from "../../src/policy/chain.ts";
import { FILTERS } from "../../src/policy/filters/table.ts";
import { Policy } from "../../src/policy/policy.ts";
import { findRoute } from "../../src/policy/route.ts";
import { indexRules, parseRuleKey } from "../../src/policy/rules.ts";

/** Rules with these left sides, in this order, for tests of which rule a request meets. */
export function rulesOf(keys) {
  const chain = [compileStep("anon", FILTERS)];
  return indexRules(
    keys.map((text, order) => ({ ...parseRuleKey(text), text, line: order + 1, order, chain })),
  );
}

/** Gives a function that routes a target to one app with these rules. */
export function routerOf(keys) {
  const app = { name: "app", hosts: [], prefix: "", pathCase: "both", mode: "enforce", realms: [] };
  const policy = new Policy([{ ...app, rules: rulesOf(keys) }]);
  return (target, headers = {}) =>
    findRoute(policy, { method: "GET", target, host: "app.test", headers: { host: "app.test", ...headers } });
}

/** The status that each target gets, by target, so that a failure names it. */
export async function statusesOf(gateway, targets, options = {}) {
  const statuses = {};
  for (const target of targets) {
    statuses[target] = (await gateway.request(target, options)).status;
  }
  return statuses;
}

export function allWith(status, targets) {
  return Object.fromEntries(targets.map((target) => [target, status]));
}
