import type { App } from "../../config/apps.ts";
import { compileStep, type Step } from "../../policy/chain.ts";
import { decide } from "../../policy/decide.ts";
import type { RequestFacts, Subject } from "../../policy/facts.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import type { RuleOutcome } from "../../policy/matrix.ts";
import type { Route } from "../../policy/route.ts";
import type { Rule } from "../../policy/rules.ts";
import { madeUpInquiry } from "./inquiry.ts";

/** The filters whose verdict follows from the method and from who is asking, with what rights. */
const PERSONAL_FILTERS: ReadonlySet<string> = new Set([
  ...["anon", "authc", "user", "guest", "authcBasic", "authcBearer", "logout", "noAccess"],
  ...["roles", "perms", "anyRole", "anyPerm", "rest", "noSessionCreation", "invalidRequest"],
]);
const METHOD_FILTERS: ReadonlySet<string> = new Set(["rest", "authcBasic", "authcBearer"]);

const SOMEONE = compileStep("user", FILTERS);
const TARGET = { rawPath: "/", path: "/", search: "" };
const REQUEST: Omit<RequestFacts, "method"> = {
  target: "/",
  host: "",
  publicHost: "",
  port: 80,
  secure: false,
  address: "unknown",
  headers: {},
};

/** A filter that turns on something else, such as an address, a port, an account's name or a plug-in. */
export function isCondition({ name }: Pick<Step, "name">): boolean {
  return !PERSONAL_FILTERS.has(name);
}

export function dependsOnMethod({ chain }: Rule): boolean {
  return chain.some(({ name, parameters }) => METHOD_FILTERS.has(name) && parameters !== undefined);
}

/** What one rule, if enforced, says to this subject when all its conditions are met. */
export async function judge(
  app: App,
  rule: Rule,
  method: string,
  subject: Subject | undefined,
): Promise<RuleOutcome> {
  const chain = rule.chain.flatMap((step) => {
    if (!isCondition(step)) {
      return [step];
    }
    return step.needs === "login" ? [SOMEONE] : [];
  });
  const route: Route<App> = {
    kind: "route",
    target: TARGET,
    apps: [app],
    app: app.mode === "enforce" ? app : { ...app, mode: "enforce" },
    methods: [method],
    readings: [{ method, path: TARGET.path, ignoresCase: false, app, rule: { ...rule, chain } }],
  };
  const inquiry = madeUpInquiry(async ({ length }) => (length > 0 ? subject : undefined));
  const { kind } = await decide(route, { ...REQUEST, method }, inquiry);
  return kind === "allow" || kind === "login" || kind === "logout" ? kind : "deny";
}
