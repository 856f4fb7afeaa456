import { Bean, isKnown, listOf, setNested, UNKNOWN, type Value } from "./beans.ts";
import { type IniEntry, linesOf, parseIni, rulesOf, withoutRepeats } from "./ini.ts";
import type { Placeholders } from "./placeholders.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import type { Source } from "./sources.ts";
import { splitQuoted } from "./split.ts";
import { STOCK_FILTERS } from "./stock-filters.ts";

const SECTIONS = ["", "main", "filters", "users", "roles", "urls"];

export function readIni({ text, offset }: Source, placeholders: Placeholders, report: Report): Setup {
  const sections = parseIni(linesOf(text, offset), report);
  // A password stays as it is, since `--set` is no place for one.
  for (const [, { entries }] of [...sections].filter(([name]) => name !== "users")) {
    for (const [index, { key, value, line }] of entries.entries()) {
      entries[index] = { key: placeholders.fillGiven(key), value: placeholders.fillGiven(value), line };
    }
  }
  const entriesOf = (name: string) => withoutRepeats(sections.get(name)?.entries ?? []);
  for (const [name, { line }] of sections) {
    if (!SECTIONS.includes(name) || (name === "" && sections.has("main"))) {
      report.note(
        line,
        "this section is left out: Shiro reads only [main], [filters], [users], [roles] and [urls]",
      );
    }
  }
  const hasAccounts = sections.has("users") || sections.has("roles");
  const iniRealm = hasAccounts ? new Bean("iniRealm", "org.apache.shiro.realm.text.IniRealm", 0) : undefined;
  const web = new Bean("filterChainResolver", "", 0);
  const stock = [...STOCK_FILTERS].map(([name, type]) => new Bean(name, `org.apache.shiro.${type}`, 0));
  const given = [...(iniRealm ? [iniRealm] : []), ...stock, web, new Bean("securityManager", "", 0)];
  const objects = new Map(given.map((bean) => [bean.name, bean]));
  const beans = [...given];

  for (const entry of [...entriesOf(sections.has("main") ? "main" : ""), ...entriesOf("filters")]) {
    apply(entry, { objects, beans, report });
  }

  const rules = rulesOf(sections.get("urls"));
  const resolver = objects.get("filterChainResolver") ?? web;
  if (resolver !== web && resolver.shiroClass === undefined) {
    // It chooses the chain in its own way, so it may have had rules in front of all of these.
    rules.unshift({ pattern: UNKNOWN, chain: UNKNOWN, line: resolver.line, isConditional: true });
  }
  // Under a misspelt header, or none, a rule did nothing. It was still meant to close its path.
  const strays = [...sections].filter(([name]) => name !== "urls").flatMap(([, section]) => rulesOf(section));
  const strayRules = strays.filter(({ pattern }) => pattern.startsWith("/"));
  return {
    beans,
    strangers: [],
    web: resolver,
    securityManager: objects.get("securityManager"),
    filters: objects,
    hiddenFilters: undefined,
    rules: [...rules, ...strayRules.map((rule) => ({ ...rule, isConditional: true }))],
    order: "written",
    iniRealm,
    users: entriesOf("users"),
    roles: entriesOf("roles"),
  };
}

interface Main {
  readonly objects: Map<string, Bean>;
  readonly beans: Bean[];
  readonly report: Report;
}

function apply({ key, value: written, line }: IniEntry, { objects, beans, report }: Main): void {
  // The dots in `environment[java.naming.referral]` are part of a key.
  const [dotted = "", ...index] = key.split(/(?=\[)/);
  const [name = "", ...path] = dotted.split(".");
  const property = path.pop();
  if (written === "" || name === "" || key.startsWith("/")) {
    report.note(line, "this line is not a setting of the form `name = value`");
    return;
  }
  if (property === undefined) {
    const bean = new Bean(name, written, line);
    objects.set(name, bean);
    beans.push(bean);
    return;
  }
  const value = readValue(written, line, objects);
  const owner = objects.get(name);
  if (name === "shiro" && owner === undefined && path.length === 0) {
    setEverywhere(property, value, objects);
    return;
  }
  if (owner === undefined) {
    report.note(line, `\`${key}\` is not carried over: no earlier line makes \`${name}\``);
    return;
  }
  setNested(owner, [...path, property + index.join("")], value, beans);
}

/** `shiro.loginUrl` reaches every object that exists by then and has such a property. */
function setEverywhere(property: string, value: Value, objects: ReadonlyMap<string, Bean>): void {
  const isForFilters = /Url$|Param$|Ips$|^(?:enabled|port|ipSource)$/.test(property);
  for (const bean of objects.values()) {
    if (!isForFilters || bean.name === "filterChainResolver" || /Filter$/.test(bean.className)) {
      bean.properties.set(property, value);
    }
  }
}

function readValue(written: string, line: number, objects: ReadonlyMap<string, Bean>): Value {
  if (written === "null") {
    return { content: null, line };
  }
  if (!written.startsWith("$") || !isKnown(written)) {
    return { content: written === '""' ? "" : written.replace(/^\\\$/, "$"), line };
  }
  const items = splitQuoted(written).map((item) => ({
    content: item.startsWith("$") ? (objects.get(item.slice(1)) ?? UNKNOWN) : item,
    line,
  }));
  return items.length === 1 && items[0] !== undefined ? items[0] : listOf(items, line);
}
