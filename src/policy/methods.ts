import { METHODS } from "node:http";
import { InputError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";
import { decodeAll } from "./escapes.ts";
import type { RequestFacts } from "./facts.ts";

/** CGI turns every separator in a header's name into `_`, so any of them will do. */
const OVERRIDE_HEADER = /^x.(?:http.method(?:.override)?|method.override)$/;
/**
 * PHP drops a name's leading spaces, reads a dot as `_` and stops at a NUL. Brackets after it make a list in
 * PHP and Express, and brackets around it mean nothing to Express and Rack.
 */
const OVERRIDE_PARAMETER = /^[+ [\]]*[_.]method(?:$|[[\]\0])/i;
const MAY_HOLD_PARAMETER = /method|%[4-7]/i;

/** A real client asks for one other method at most, and each costs a whole set of readings. */
export const MAX_METHOD_READINGS = 8;

/** The methods that a rule or filter names. GET brings HEAD, which shows the same page's headers. */
export function parseMethods(names: readonly string[]): ReadonlySet<string> {
  const methods = new Set<string>();
  for (const name of names) {
    if (!METHODS.includes(name.toUpperCase())) {
      throw new InputError(`unknown method \`${name}\`${suggest(name, METHODS)}`);
    }
    methods.add(name.toUpperCase());
  }
  return methods.has("GET") ? methods.add("HEAD") : methods;
}

/**
 * The request's own method, then each that it asks a framework to pretend it has.
 * It stops early, with too many, past MAX_METHOD_READINGS.
 */
export function methodReadings({ method, headers }: RequestFacts, search: string): string[] {
  const overrides = MAY_HOLD_PARAMETER.test(search) ? overridesInQuery(search) : [];
  for (const name in headers) {
    if (name.startsWith("x") && OVERRIDE_HEADER.test(name)) {
      overrides.push(String(headers[name]));
    }
  }
  if (overrides.length === 0) {
    return [method];
  }
  const written = overrides.join(",").split(",", MAX_METHOD_READINGS);
  const named = [method, ...written.map((value) => value.trim().toUpperCase())];
  return named.length > MAX_METHOD_READINGS ? named : [...new Set(named.filter((value) => value !== ""))];
}

function overridesInQuery(search: string): string[] {
  return search
    .slice(1)
    .split(/[&;]/)
    .filter((pair) => MAY_HOLD_PARAMETER.test(pair))
    .flatMap((pair) => {
      const [name = "", value = ""] = pair.split("=", 2);
      return OVERRIDE_PARAMETER.test(decodeAll(name)) ? [decodeAll(value.replaceAll("+", " "))] : [];
    });
}
