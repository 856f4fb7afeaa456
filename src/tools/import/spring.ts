import { InputError } from "../../base/errors.ts";
import { Bean, beanOf, type Entry, isKnown, textOf, UNKNOWN, type Value } from "./beans.ts";
import type { WrittenRule } from "./ini.ts";
import { type Line, linesOf, parseIni, rulesOf } from "./ini.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import { shellWord } from "./sources.ts";
import { STOCK_FILTERS } from "./stock-filters.ts";

/** What Spring would hold after reading its XML and Java configuration. */
export interface Context {
  readonly beans: Bean[];
  readonly named: Map<string, Bean>;
  /** Where each line of a text stands, if not one below the other. */
  readonly lines: Map<Value, Line[]>;
}

export function emptyContext(): Context {
  return { beans: [], named: new Map(), lines: new Map() };
}

/** Two beans of one name belong to different profiles, and either may be meant. */
export function register(name: string, bean: Bean, { named }: Context): void {
  named.set(name, named.has(name) ? Bean.opaque(name, bean.line) : bean);
}

const RULE_PROPERTIES = ["filterChainDefinitions", "filterChainDefinitionMap"];

export function setupOf(context: Context, report: Report): Setup {
  const { beans, named } = context;
  const holders = beans.filter(({ properties }) => RULE_PROPERTIES.some((name) => properties.has(name)));
  const web =
    holders[0] ??
    beans.find(({ className }) => /ShiroFilterFactoryBean$/.test(className)) ??
    new Bean("", "", 0);
  if (web.className !== "" && web.shiroClass === undefined) {
    report.note(web.line, `${web.label} is not Shiro's own class; check that it matches paths as Shiro does`);
  }
  const managers = beans.filter(({ className }) => /SecurityManager$/.test(className));
  const { rules, order } = readRules(onlySource(holders, beans, report), context, report);
  const chosen = web.child("securityManager");
  return {
    beans,
    strangers: strangersAmong(beans, [web, ...managers]),
    web,
    securityManager:
      chosen?.className === "" && managers.length === 1 ? managers[0] : (chosen ?? managers[0]),
    ...readFilters(web, beans, named),
    rules: withStrays(rules, beans),
    order,
    iniRealm: undefined,
    users: [],
    roles: [],
  };
}

/** The objects that neither Shiro's own nor any of `roots` lead to. */
function strangersAmong(beans: readonly Bean[], roots: readonly Bean[]): Bean[] {
  const reached = new Set([...roots, ...beans.filter(({ shiroClass }) => shiroClass !== undefined)]);
  for (const { properties, entries } of reached) {
    for (const { content } of [...properties.values(), ...entries.map(({ value }) => value)]) {
      if (content instanceof Bean) {
        reached.add(content);
      }
    }
  }
  return beans.filter((bean) => !reached.has(bean));
}

/** Which of two sets of rules was in force depends on profiles or on order, and a guess could open a path. */
function onlySource(holders: readonly Bean[], beans: readonly Bean[], report: Report): Value | undefined {
  const given = holders.flatMap((holder) => RULE_PROPERTIES.flatMap((name) => holder.take(name) ?? []));
  const definitions = beans
    .filter((bean) => bean.shiroClass === "DefaultShiroFilterChainDefinition")
    .map((bean) => ({ content: bean, line: bean.line }));
  const all = given.length + definitions.length > 0 ? [...definitions, ...given] : looseRuleMaps(beans);
  const sources = [...new Map(all.map((value) => [originOf(value), value])).values()];
  if (sources.length > 1) {
    const places = sources.map(({ line }) => report.place(line)).join(" and ");
    const [, other] = new Set(sources.map(({ line }) => report.sources.locate(line).file));
    const remedy =
      other === undefined
        ? "import a copy that has only one"
        : `leave all but one out, as with --exclude ${shellWord(other)}`;
    throw new InputError(`there are separate sets of rules on ${places}; ${remedy}`);
  }
  return sources[0];
}

/** A method that is followed twice makes its map twice. */
function originOf({ content }: Value): number | string | null {
  return content instanceof Bean ? content.line : content;
}

/** A class may build the map and leave it to another to hand it to Shiro. */
function looseRuleMaps(beans: readonly Bean[]): Value[] {
  return beans
    .filter(({ entries }) => entries.some(looksLikeRule))
    .map((bean) => ({ content: bean, line: bean.line }));
}

function looksLikeRule({ key, value }: Entry): boolean {
  return key.startsWith("/") && STOCK_FILTERS.has(/^\s*(\w*)/.exec(textOf(value))?.[1] ?? "");
}

/** Rules in a map that is not seen to reach Shiro may still get there, and in front of the others. */
function withStrays(rules: readonly WrittenRule[], beans: readonly Bean[]): WrittenRule[] {
  const lines = new Set(rules.map(({ line }) => line));
  const strays = beans
    .filter(({ entries }) => entries.some(looksLikeRule))
    .flatMap(({ entries }) => entries.filter(({ value }) => !lines.has(value.line)))
    .map((entry) => ruleOf({ ...entry, isConditional: true }));
  return [...strays, ...rules];
}

function ruleOf({ key, value, isConditional }: Entry): WrittenRule {
  return { pattern: key, chain: textOf(value), line: value.line, isConditional };
}

function readRules(
  source: Value | undefined,
  context: Context,
  report: Report,
): Pick<Setup, "rules" | "order"> {
  if (source === undefined) {
    return { rules: [], order: "written" };
  }
  if (typeof source.content === "string") {
    const sections = parseIni(
      context.lines.get(source) ?? linesOf(source.content.replaceAll("\r", "\n"), source.line - 1),
      report,
    );
    return { rules: rulesOf(sections.get("urls") ?? sections.get("")), order: "written" };
  }
  const map = beanOf(source, "rules");
  const rules = map.entries.map(ruleOf);
  if (/(?:\bLinkedHashMap|^org\.apache\.shiro\..*ChainDefinition|^)$/.test(map.className)) {
    return { rules, order: "written" };
  }
  if (map.className.endsWith("TreeMap")) {
    report.note(map.line, "the rules are in a TreeMap, so they are written in its sorted order");
    return { rules, order: "sorted" };
  }
  if (!/\b(?:(?:Concurrent)?(?:Hash)?Map|Hashtable|Properties)$/.test(map.className)) {
    // A factory of the app's own, which adds rules from who knows where.
    const unread = { pattern: UNKNOWN, chain: UNKNOWN, line: map.line, isConditional: true };
    return { rules: [unread, ...rules], order: "written" };
  }
  report.note(
    map.line,
    `the rules are in a ${map.className.split(".").at(-1)}, whose order was never defined. They are written in the order of the file, but a narrow rule goes before one that would hide it; check that this is what was meant`,
  );
  return { rules, order: "undefined" };
}

/** Spring also registers every filter bean under its own name. */
function readFilters(
  web: Bean,
  beans: readonly Bean[],
  named: ReadonlyMap<string, Bean>,
): Pick<Setup, "filters" | "hiddenFilters"> {
  const filters = new Map(named);
  let hiddenFilters: number | undefined;
  for (const holder of beans.filter((bean) => bean === web || /ShiroFilter/.test(bean.className))) {
    for (const { key, value, isConditional } of holder.child("filters")?.entries ?? []) {
      if (isKnown(key)) {
        filters.set(key, isConditional ? Bean.opaque(key, value.line) : beanOf(value, key));
      } else {
        hiddenFilters = value.line;
      }
    }
  }
  return { filters, hiddenFilters };
}
