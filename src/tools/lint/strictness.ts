import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { Subject } from "../../policy/facts.ts";
import { restPermission } from "../../policy/filters/rest.ts";
import { parsePermission } from "../../policy/permission.ts";
import type { Rule } from "../../policy/rules.ts";
import { isCondition, judge } from "../explain/judge.ts";
import { madeUpSubject } from "../explain/visitor.ts";
import { keepsAnyoneOut } from "./openness.ts";

/** Names someone who may POST by one rule and may not use `method` by the other, if there is anyone. */
export type Comparison = (
  app: App,
  post: Rule,
  other: Rule | undefined,
  method: string,
) => Promise<string | undefined>;

interface Persona {
  readonly description: string;
  readonly subject: Subject | undefined;
}

const MAX_PERSONAS = 32;

export function strictnessComparison(config: Config): Comparison {
  const creators = creatorsByResource(config);
  const nobody = madeUpSubject(config, {});
  const plain: Persona[] = [
    { description: "anyone", subject: undefined },
    { description: "anyone remembered", subject: { ...nobody, authenticated: false } },
    { description: "anyone signed in", subject: nobody },
  ];

  const compare: Comparison = async (app, post, other, method) => {
    const isRest = post === other && parametersOf(post, "rest").length > 0;
    // `rest` gives PATCH an action of its own, which few roles name and which is no more than an update.
    const rest = isRest && method !== "PATCH" ? restPersonas(config, creators, post) : [];
    const unmatched = other?.chain.find(
      (step) =>
        isCondition(step) && keepsAnyoneOut(step) && !post.chain.some(({ name }) => name === step.name),
    );
    for (const { description, subject } of [...plain, ...(isRest ? rest : leastPersonas(config, post))]) {
      if ((await judge(app, post, "POST", subject)) !== "allow") {
        continue;
      }
      const isRefused = other === undefined || (await judge(app, other, method, subject)) !== "allow";
      // Which rights the named accounts have is not known here.
      if (isRefused && (other === undefined || parametersOf(post, "named").length === 0)) {
        return post.chain.some((step) => isCondition(step) && keepsAnyoneOut(step)) ? "someone" : description;
      }
      if (unmatched !== undefined) {
        return `someone who fails \`${unmatched.text}\``;
      }
    }
    return undefined;
  };

  // Many rules share a few chains.
  const known = new Map<string, Promise<string | undefined>>();
  return (app, post, other, method) => {
    const key = JSON.stringify([textOf(post), other === post || (other && textOf(other)), method]);
    const answer = known.get(key) ?? compare(app, post, other, method);
    known.set(key, answer);
    return answer;
  };
}

function textOf({ chain }: Rule): string {
  return chain.map(({ text }) => text).join();
}

function parametersOf({ chain }: Rule, filter: string): string[] {
  return chain.flatMap(({ name, parameters = [] }) => (name === filter ? parameters : []));
}

/** Those who hold just enough to POST by this rule: one for each way of choosing from its `any…` lists. */
function leastPersonas(config: Config, rule: Rule): Persona[] {
  const created = parametersOf(rule, "rest").map(
    (text) => restPermission(parsePermission(text), "POST").text,
  );
  let choices = [
    { roles: parametersOf(rule, "roles"), permissions: [...parametersOf(rule, "perms"), ...created] },
  ];
  for (const { name, parameters = [] } of rule.chain) {
    const kind = name === "anyRole" ? "roles" : "permissions";
    if (name === "anyRole" || name === "anyPerm") {
      choices = choices
        .flatMap((held) => parameters.map((choice) => ({ ...held, [kind]: [...held[kind], choice] })))
        .slice(0, MAX_PERSONAS);
    }
  }
  return choices.map(({ roles, permissions }) => ({
    description: `someone with only ${[...roles, ...permissions].map((right) => `\`${right}\``).join(" and ")}`,
    subject: madeUpSubject(config, { roles, permissions: permissions.map(parsePermission) }),
  }));
}

/** Every `rest` rule sets methods apart, so it takes a role that really falls in the gap to earn a warning. */
function restPersonas(
  config: Config,
  creators: ReadonlyMap<string, readonly string[]>,
  rule: Rule,
): Persona[] {
  const resources = parametersOf(rule, "rest").flatMap((text) => parsePermission(text).parts[0] ?? []);
  const roles = [...resources, "*"].flatMap((resource) => creators.get(resource) ?? []);
  return roles.map((role) => ({
    description: `role \`${role}\``,
    subject: madeUpSubject(config, { roles: [role] }),
  }));
}

/** The roles with a permission that names `create`, by that permission's first part. */
function creatorsByResource({ roles }: Config): Map<string, string[]> {
  const creators = new Map<string, string[]>();
  for (const [role, permissions] of roles) {
    const creating = permissions.filter(({ parts }) => parts.flat().includes("create"));
    for (const resource of new Set(creating.flatMap(({ parts }) => parts[0] ?? []))) {
      creators.set(resource, [...(creators.get(resource) ?? []), role].slice(0, MAX_PERSONAS));
    }
  }
  return creators;
}
