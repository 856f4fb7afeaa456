import { decodeAll } from "../policy/escapes.ts";
import type { Target } from "../policy/target.ts";

const IN_PATH = /;jsessionid=[^/;?#]*/gi;
/** Shiro's own sessions also take it from the query. */
const IN_QUERY =
  /^(?:j|%[46]a)(?:s|%[57]3)(?:e|%[46]5)(?:s|%[57]3){2}(?:i|%[46]9)(?:o|%[46]f)(?:n|%[46]e)(?:i|%[46]9)(?:d|%[46]4)(?:=|$)/i;

/** An address without the session id that servlet containers write into links. */
export function withoutSessionId(address: string): string {
  if (!/jsessionid|[?&].*%[4-7]/i.test(address)) {
    return address;
  }
  const [, path = "", query, fragment = ""] = /^([^?#]*)(?:\?([^#]*))?(.*)$/s.exec(address) ?? [];
  const parameters = query?.split("&").filter((parameter) => !IN_QUERY.test(parameter)) ?? [];
  return path.replace(IN_PATH, "") + (parameters.length > 0 ? `?${parameters.join("&")}` : "") + fragment;
}

/** Whether an address has the path of `pattern`, and every parameter of its query. */
export function fitsAddress(address: string, pattern: string): boolean {
  const [actual, wanted] = [parse(address), parse(pattern)];
  return (
    actual.path === wanted.path &&
    [...wanted.query].every(([name, value]) =>
      value === "" ? actual.query.has(name) : actual.query.getAll(name).includes(value),
    )
  );
}

/** As `fitsAddress`, but a pattern with no query stands only for an address with none. */
export function isAddress(address: string, pattern: string): boolean {
  return fitsAddress(address, pattern) && (parse(pattern).query.size > 0 || parse(address).query.size === 0);
}

export function pathOf(address: string): string {
  return parse(address).path;
}

export function addressOf({ rawPath, search }: Pick<Target, "rawPath" | "search">): string {
  return rawPath + search;
}

function parse(address: string): { path: string; query: URLSearchParams } {
  const [path = "", ...query] = withoutSessionId(address).split("?");
  return { path: decodeAll(path), query: new URLSearchParams(query.join("?")) };
}
