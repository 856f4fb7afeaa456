import { compileStep, type Step } from "../../policy/chain.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import { foldCase } from "../../policy/fold-case.ts";
import { isLiteralSegment } from "../../policy/pattern.ts";
import { indexRules, parseRuleKey, type Rule, type Rules } from "../../policy/rules.ts";
import { LOGIN_URL } from "./login.ts";
import { type ImportedRule, ruleKeyOf } from "./rules.ts";
import { comment, flowList, quoted } from "./yaml-text.ts";

/** Filters whose answer depends only on who asks. */
const BY_RIGHTS =
  /^(?:authc|user|guest|noAccess|authcBasic|authcBearer|invalidRequest|noSessionCreation)$|^(?:roles|anyRole|perms|anyPerm)\[/;
/** Spaces and dots only between other characters: at a segment's ends, servers read them in different ways. */
const WORD = String.raw`[\p{L}\p{N}_~$:@=+,!&'()-]+`;
/** A path that every server reads alike, but for its extensions. */
const PLAIN_PATH = new RegExp(`^(?:/${WORD}(?: +${WORD})*)*/(?:${WORD}(?: +${WORD})*)?(?:\\.${WORD})*$`, "u");

export interface Cases {
  readonly text: string;
  readonly count: number;
}

/** For each rule: a visitor, someone without its rights and someone with them. It pins what the import wrote. */
export function casesOf(imported: readonly ImportedRule[], contextPath: string): Cases {
  const written = imported.filter(({ pattern }) => pattern !== undefined);
  const rules = indexRules(
    written.map((rule, order) => {
      const text = ruleKeyOf(rule, contextPath);
      return {
        ...parseRuleKey(text),
        text,
        line: 0,
        order,
        chain: rule.steps.map((step) => compileStep(step, FILTERS)),
      };
    }),
  );
  const groups = rules.all
    .map((rule) => ({ rule, cases: casesFor(rule, rules) }))
    .filter(({ cases }) => cases.length > 0);
  const lines = groups.flatMap(({ rule, cases }) => ["", ...comment(rule.text), ...cases]);
  return {
    text: `${["# `otemon test` runs these. Each has a made-up user, so it needs no account.", caseOf(`GET ${LOGIN_URL}`, "", "allow"), ...lines].join("\n")}\n`,
    count: groups.reduce((sum, { cases }) => sum + cases.length, 1),
  };
}

function casesFor(rule: Rule, rules: Rules): string[] {
  const path = `/${rule.pattern.segments.join("/").replace(/\*+|\?/g, "7")}`;
  const methods = rule.methods === undefined ? ["GET", "POST", "OPTIONS"] : [...rule.methods].reverse();
  const method = methods
    .toSorted((one, other) => Number(one === "HEAD") - Number(other === "HEAD"))
    .find((each) => rules.find(path, each) === rule);
  if (method === undefined || !PLAIN_PATH.test(path) || /^\/_auth(?:\/|$)/.test(path)) {
    return [];
  }
  const request = `${method} ${path.replaceAll(" ", "%20")}`;
  const steps = rulesMet(rules, path, method).flatMap(({ chain }) => chain);
  if (!steps.every(({ text }) => BY_RIGHTS.test(text))) {
    return steps.every(({ name }) => name === "logout") && rule.chain.length > 0
      ? [caseOf(request, "", "logout")]
      : [];
  }
  const has = (...names: readonly string[]) => steps.some(({ name }) => names.includes(name));
  const firstRefusal = steps.find(
    ({ name, needs }) => name === "noAccess" || (needs !== "none" && name !== "guest"),
  );
  const anonymous = caseOf(
    request,
    "",
    firstRefusal === undefined ? "allow" : firstRefusal.name === "noAccess" ? "deny" : "login",
  );
  const [roles, permissions] = [rightsIn(steps, "roles", "anyRole"), rightsIn(steps, "perms", "anyPerm")];
  if (has("noAccess", "guest") || roles.length + permissions.length === 0) {
    return steps.length === 0
      ? [anonymous]
      : [anonymous, caseOf(request, "roles: [], ", has("noAccess", "guest") ? "deny" : "allow")];
  }
  const rights = Object.entries({ roles, permissions })
    .flatMap(([key, names]) => (names.length === 0 ? [] : `${key}: ${flowList(names)}, `))
    .join("");
  return [anonymous, caseOf(request, "roles: [], ", "deny"), caseOf(request, rights, "allow")];
}

/** The path is also read without its extensions and without its letter case, and must pass each time. */
function rulesMet(rules: Rules, path: string, method: string): Rule[] {
  const stems = [/(?<=[^/])\.[^./]*$/, /(?<=[^/])\.[^/]*$/].map((extension) => path.replace(extension, ""));
  const met = [
    (each: string) => rules.find(each, method),
    (each: string) => rules.findFolded(foldCase(each), method),
  ].flatMap((find) => [
    find(path),
    ...stems.map(find).filter((rule) => isLiteralSegment(rule?.pattern.segments.at(-1))),
  ]);
  return [...new Set(met)].filter((rule) => rule !== undefined);
}

function rightsIn(steps: readonly Step[], every: string, any: string): string[] {
  const needed = steps.flatMap(({ name, parameters = [] }) =>
    name === every ? parameters : name === any ? parameters.slice(0, 1) : [],
  );
  return [...new Set(needed)];
}

function caseOf(request: string, visitor: string, expected: string): string {
  return `- { request: ${/^[\w /.~-]+$/.test(request) ? request : quoted(request)}, ${visitor}expect: ${expected} }`;
}
