import type { App } from "../../config/apps.ts";
import type { Rule } from "../../policy/rules.ts";
import { dependsOnMethod } from "../explain/judge.ts";
import { foldersOf, listByFolder } from "./folders.ts";
import { reach, ruleAt } from "./reach.ts";
import { type Comparison, strictnessComparison } from "./strictness.ts";
import { type Check, citeRule, positionOfRule, type Warning } from "./warning.ts";

const DISGUISED_METHODS = ["DELETE", "PUT", "PATCH"];
/** For each rule, so that the work stays in proportion to the number of rules. */
const MAX_NEIGHBOURS = 64;
const MAX_OVERLAPS_TRIED = 8;

/** A path, and the rules that POST and another method meet there. */
interface Pairing {
  readonly path: string;
  readonly method: string;
  readonly post: Rule;
  readonly other: Rule | undefined;
}

/** Rails, Laravel and Spring take a POST with `_method` in its body for that method. Bodies are never read. */
export const loosePosts: Check = async (config) => {
  const compare = strictnessComparison(config);
  const warnings: Warning[] = [];
  for (const app of config.apps) {
    for (const [rule, wording] of await findLoosePosts(app, compare)) {
      warnings.push({ ...positionOfRule(config, app, rule), code: "loose-post", ...wording });
    }
  }
  return warnings;
};

type Wording = Pick<Warning, "message" | "remedy">;

/** At most one for each rule that sets methods apart. */
async function findLoosePosts(app: App, compare: Comparison): Promise<Map<Rule, Wording>> {
  const found = new Map<Rule, Wording>();

  async function examine(rule: Rule, method: string, inside?: Rule): Promise<void> {
    const pairing = pairingOf(app, rule, method, inside);
    if (pairing === undefined) {
      return;
    }
    const { post, other } = pairing;
    const blamed = other !== undefined && isUneven(other, method) ? other : post;
    const who = found.has(blamed) ? undefined : await compare(app, post, other, method);
    if (who !== undefined) {
      found.set(blamed, word(pairing, blamed, who));
    }
  }

  const uneven = app.rules.all.filter((rule) => DISGUISED_METHODS.some((method) => isUneven(rule, method)));
  // One path of each rule settles it wherever one pattern lies within the other.
  for (const rule of uneven.length > 0 ? app.rules.all : app.rules.all.filter(dependsOnMethod)) {
    for (const method of DISGUISED_METHODS) {
      await examine(rule, method);
    }
  }
  // Patterns may also just overlap, as a file extension does with a folder.
  const neighboursOf = uneven.length > 0 ? neighbourhood(app) : () => [];
  for (const rule of uneven) {
    const isPost = covers(rule, "POST");
    let tried = 0;
    for (const neighbour of found.has(rule) ? [] : neighboursOf(rule)) {
      const [post, other] = isPost ? [rule, neighbour] : [neighbour, rule];
      const method = DISGUISED_METHODS.find((each) => isUneven(rule, each) && covers(other, each));
      if (method !== undefined && covers(post, "POST") && (await compare(app, post, other, method))) {
        await examine(rule, method, neighbour);
        tried += 1;
      }
      if (found.has(rule) || tried === MAX_OVERLAPS_TRIED) {
        break;
      }
    }
  }
  return found;
}

/** Two patterns can overlap only if the folder that one names lies within the other's. */
function neighbourhood(app: App): (rule: Rule) => Rule[] {
  const within = listByFolder(app.rules.all, (rule) => foldersOf(app, rule));
  const exactly = listByFolder(app.rules.all, (rule) => foldersOf(app, rule).slice(-1));
  return (rule) => {
    const [own = "/", ...above] = foldersOf(app, rule).reverse();
    const listings = [within.get(own), ...above.map((folder) => exactly.get(folder))];
    return listings.flatMap((rules = []) => rules.slice(0, MAX_NEIGHBOURS)).filter((other) => other !== rule);
  };
}

function covers({ methods }: Rule, method: string): boolean {
  return methods?.has(method) ?? true;
}

function isUneven(rule: Rule, method: string): boolean {
  return covers(rule, "POST") !== covers(rule, method);
}

/** A path on which `rule` answers for POST or for `method`, if the two may fare differently there. */
function pairingOf(app: App, rule: Rule, method: string, inside: Rule | undefined): Pairing | undefined {
  const own = covers(rule, "POST") ? "POST" : method;
  const result = covers(rule, own) ? reach(app, rule, own, inside) : undefined;
  if (result?.kind !== "reached") {
    return undefined;
  }
  const { path } = result;
  const post = ruleAt(app, path, "POST");
  const other = ruleAt(app, path, method);
  return post !== undefined && (post !== other || dependsOnMethod(post))
    ? { path, method, post, other }
    : undefined;
}

function word({ path, method, post, other }: Pairing, blamed: Rule, who: string): Wording {
  const message =
    `at \`${path}\`, ${who} may POST by ${citeRule(post)} but not ${method}` +
    `${other === undefined || other === post ? "" : ` by ${citeRule(other)}`}` +
    `, and a \`_method=${method}\` in a POST's body is not seen`;
  if (post === other) {
    return { message, remedy: `ask of POST what ${method} needs, in a rule for POST above this one` };
  }
  const missing = blamed === post ? DISGUISED_METHODS.filter((each) => !covers(post, each)) : ["POST"];
  const caveat = blamed === post ? "if the app ignores `_method` here, " : "";
  return { message, remedy: `${caveat}add ${missing.join(",")} to this rule's methods` };
}
