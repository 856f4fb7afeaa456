import { Bean, beanOf, listOf, textOf, UNKNOWN, unknownEntry, type Value } from "../beans.ts";
import { innerScope, type Program, type Scope } from "./scope.ts";
import type { Node } from "./syntax.ts";

const LOGGING =
  /(?:^|\.)(?:print\w*|trace|debug|info|warn|error|format|valueOf|toJSONString|requireNonNull)$/;
const READING = /^(?:get\w*|contains\w*|size|isEmpty|toString|forEach|stream|iterator)$/;
const MAX_ENTRIES = 100_000;

function isCollection({ className }: Bean): boolean {
  return /(?:Map|List|Set|Hashtable|Properties|ChainDefinition)$/.test(className);
}

/** Code that is not followed may change whatever it is given. */
export function escapeFrom(values: readonly Value[], line: number): void {
  for (const bean of values.map(({ content }) => content).filter((content) => content instanceof Bean)) {
    if (isCollection(bean)) {
      bean.entries.push(unknownEntry(line));
    } else if (bean.className.endsWith("ShiroFilterFactoryBean")) {
      escapeFactory(bean, line);
    } else if (bean.shiroClass === "JdbcRealm" && !bean.properties.has("credentialsMatcher")) {
      // With no matcher it would be read as clear text, and a stored digest would pass as the password.
      bean.properties.set("credentialsMatcher", { content: UNKNOWN, line });
    }
  }
}

/** It may get more rules, and any of its filters may be rebound. */
function escapeFactory({ properties }: Bean, line: number): void {
  const definitions = properties.get("filterChainDefinitions");
  if (definitions !== undefined) {
    properties.set("filterChainDefinitions", {
      ...definitions,
      content: `${textOf(definitions)}\n${UNKNOWN}`,
    });
  }
  const map = properties.get("filterChainDefinitionMap")?.content;
  if (map instanceof Bean) {
    map.entries.push(unknownEntry(line));
  }
  properties.set("filters", { content: Bean.opaque("filters", line), line });
}

export function construct(
  className: string,
  line: number,
  parameters: readonly Value[],
  body: Node | undefined,
  scope: Scope,
  program: Program,
): Value {
  // A body with methods overrides them: the class is no longer the one that it names.
  const isSubclass =
    body?.children.some(({ type }) => type !== "block" && type !== "field_declaration") === true;
  const bean = program.create(
    isSubclass ? `Anonymous${className.split(".").at(-1)}` : className,
    line,
    scope,
  );
  const [first] = parameters;
  if (isCollection(bean)) {
    // A number is a capacity. Anything else is content, or a comparator.
    if (first !== undefined && !/^\d+$/.test(textOf(first))) {
      addAll(bean, first, false);
    }
  } else if (first !== undefined) {
    bean.properties.set("constructor", first);
    escapeFrom(bean.shiroClass === undefined ? parameters : [], line);
  }
  if (body !== undefined && !isSubclass) {
    program.run(body.children, { ...innerScope(scope), self: bean });
  }
  return { content: bean, line };
}

/** A call on a class, or on nothing. */
export function callStatic(
  path: string,
  line: number,
  parameters: readonly Value[],
  scope: Scope,
  program: Program,
): Value {
  const made = /^(?:Maps|Lists)\.new(\w+?)(?:WithExpectedSize)?$/.exec(path)?.[1];
  if (/^(?:Arrays\.asList|List\.of|Collections\.(?:singleton|empty)List|Lists\.newArrayList)$/.test(path)) {
    return listOf(parameters, line);
  }
  if (made !== undefined) {
    return construct(made, line, parameters, undefined, scope, program);
  }
  if (/^(?:(?:Immutable)?Map\.of|Collections\.singletonMap)$/.test(path)) {
    const map = program.create(path === "Map.of" ? "Map" : "LinkedHashMap", line, scope);
    for (let index = 0; index + 1 < parameters.length; index += 2) {
      put(map, parameters.slice(index, index + 2), false);
    }
    return { content: map, line };
  }
  if (path === "Collections.unmodifiableMap" && parameters[0] !== undefined) {
    return parameters[0];
  }
  const stockFilter = /^DefaultFilter\.(\w+)\.(?:name|toString)$/.exec(path)?.[1];
  const result = program.call(path, parameters, scope);
  if (result === undefined && scope.self !== undefined && !path.includes(".")) {
    return callOn({ content: scope.self, line }, path, line, parameters, scope, program);
  }
  if (result === undefined && !LOGGING.test(path)) {
    escapeFrom(parameters, line);
  }
  return result ?? { content: stockFilter ?? UNKNOWN, line };
}

export function callOn(
  receiver: Value,
  method: string,
  line: number,
  parameters: readonly Value[],
  scope: Scope,
  program: Program,
): Value {
  const { content: bean } = receiver;
  const unknown = { content: UNKNOWN, line };
  const [, verb, initial = "", remainder = ""] = /^(set|get)([A-Z])(\w*)$/.exec(method) ?? [];
  const property = initial.toLowerCase() + remainder;
  const [first] = parameters;

  if (bean instanceof Bean) {
    const isConditional = (program.branchOf(bean) ?? scope.branch) !== scope.branch;
    if (isCollection(bean) || /^(?:put|putAll|addPathDefinitions?)$/.test(method)) {
      return changeCollection(bean, method, parameters, isConditional, line) ? receiver : unknown;
    }
    if (verb === "set" && first !== undefined) {
      // Under a condition the value is unknown. A map's rules are still found, by `withStrays` in spring.ts.
      bean.properties.set(
        property,
        isConditional ? uncertain(first, line) : { ...first, line: first.line || line },
      );
      if (bean.shiroClass === undefined && !/ShiroFilter/.test(bean.className) && bean.className !== "") {
        escapeFrom(parameters, line);
      }
      return receiver;
    }
    if (verb === "get" && first === undefined) {
      return getProperty(bean, property, line, scope, program);
    }
  }
  if (/^(?:put|addPathDefinition)$/.test(method)) {
    // Which map this is cannot be told, but the rule must not vanish.
    put(program.create("LinkedHashMap", line, { ...scope, branch: {} }), parameters, true);
  } else if (!LOGGING.test(method)) {
    escapeFrom(parameters, line);
  }
  return unknown;
}

function uncertain({ content }: Value, line: number): Value {
  const isMap = content instanceof Bean && isCollection(content);
  return { content: isMap ? Bean.opaque(content.name, line) : UNKNOWN, line };
}

function getProperty(bean: Bean, property: string, line: number, { owner }: Scope, program: Program): Value {
  const existing = bean.properties.get(property);
  if (existing !== undefined) {
    return existing;
  }
  const isMap = property === "filters" || property === "filterChainDefinitionMap";
  if (bean.shiroClass === undefined && !isMap) {
    return { content: UNKNOWN, line };
  }
  const value = {
    content: program.create(isMap ? "LinkedHashMap" : "", line, {
      owner,
      branch: program.branchOf(bean) ?? {},
    }),
    line,
  };
  value.content.name = property;
  bean.properties.set(property, value);
  return value;
}

/** Says whether the call gives the collection itself, or a view through which it can be changed. */
function changeCollection(
  bean: Bean,
  method: string,
  parameters: readonly Value[],
  isConditional: boolean,
  line: number,
): boolean {
  const [first] = parameters;
  if (/^(?:getFilterChainMap|keySet|values|entrySet)$/.test(method)) {
    return true;
  }
  if (/^(?:put|addPathDefinition|setProperty)$/.test(method)) {
    put(bean, parameters, isConditional);
  } else if (method === "putIfAbsent" && first !== undefined) {
    const earlier = bean.entries.filter(({ key }) => key === textOf(first));
    if (earlier.every((entry) => entry.isConditional)) {
      put(bean, parameters, isConditional || earlier.length > 0);
    }
  } else if (/^(?:putAll|addAll|addPathDefinitions)$/.test(method) && first !== undefined) {
    addAll(bean, first, isConditional);
  } else if (method === "add" && first !== undefined) {
    bean.entries.push({ key: "", value: isConditional ? { content: UNKNOWN, line } : first, isConditional });
  } else if (!READING.test(method)) {
    // `remove`, `clear` or `replace`: any entry so far may be gone or changed.
    bean.entries.unshift(unknownEntry(line));
  }
  return false;
}

function put(bean: Bean, [key, value]: readonly Value[], isConditional: boolean): void {
  if (key !== undefined && value !== undefined) {
    bean.entries.push({ key: textOf(key), value: { ...value, line: key.line }, isConditional });
  }
}

function addAll(bean: Bean, source: Value, isConditional: boolean): void {
  const from = beanOf(source, "entries");
  const isReadable = isCollection(from) && bean.entries.length + from.entries.length <= MAX_ENTRIES;
  // What comes out of a HashMap comes in any order, so no rule of it can be counted on to shield another.
  const isOrdered = /(?:LinkedHashMap|List|ChainDefinition)$/.test(from.className);
  for (const entry of isReadable ? [...from.entries] : [unknownEntry(source.line)]) {
    const isDoubtful = !isOrdered && typeof entry.value.content === "string";
    bean.entries.push({ ...entry, isConditional: isConditional || isDoubtful || entry.isConditional });
  }
}
