import { decodeAllButDelimiters } from "./escapes.ts";
import type { RequestFacts } from "./facts.ts";
import { foldCase } from "./fold-case.ts";
import type { AppPolicy } from "./policy.ts";
import type { Target } from "./target.ts";

// With `upstreamPath`, an app has two prefixes: the public one that rules see, and its own. Whatever follows the
// prefix keeps its bytes.

export type Mount = Pick<AppPolicy, "prefix" | "upstreamPath" | "pathCase">;

/** The path and query that the app gets, for a request that is known to be its own. */
export function upstreamTarget(
  { prefix, upstreamPath }: Mount,
  { rawPath, search }: Pick<Target, "rawPath" | "search">,
): string {
  const path =
    upstreamPath === undefined
      ? rawPath
      : under(upstreamPath, rawPath.slice(leadingSegments(rawPath, prefix).length));
  return path + search;
}

/** What follows `prefix` in an escaped path, which may go on with a query. Undefined if it lies elsewhere. */
export function restAfter(path: string, prefix: string, { pathCase }: Mount): string | undefined {
  const start = leadingSegments(path, prefix);
  const decoded = decodeAllButDelimiters(start);
  const isSame = pathCase === "insensitive" ? foldCase(decoded) === foldCase(prefix) : decoded === prefix;
  return isSame ? path.slice(start.length) : undefined;
}

export function under(prefix: string, rest: string): string {
  return prefix === "" && !rest.startsWith("/") ? `/${rest}` : encodeURI(prefix) + rest;
}

/** Whether the app's own root is served under a public prefix. */
export function isStripped({ upstreamPath }: Mount): boolean {
  return upstreamPath === "";
}

/** Whether the path of one of an app's requests ends with its prefix, with no slash after that. */
export function isBarePrefix(rawPath: string, prefix: string): boolean {
  return rawPath === leadingSegments(rawPath, prefix);
}

/** An app at its own root cannot redirect `/db` to `/db/`, and without that its relative links lead out of it. */
export function folderToOpen(
  app: Mount,
  { method, headers }: RequestFacts,
  { rawPath, search }: Target,
): string | undefined {
  const isVisit = (method === "GET" || method === "HEAD") && headers.upgrade === undefined;
  return isStripped(app) && isVisit && isBarePrefix(rawPath, app.prefix) ? `${rawPath}/${search}` : undefined;
}

/** As many segments of `path` as `prefix` has. */
function leadingSegments(path: string, prefix: string): string {
  const [beforeParameters = ""] = path.split(/[;?#]/, 1);
  return beforeParameters.split("/", prefix.split("/").length).join("/");
}
