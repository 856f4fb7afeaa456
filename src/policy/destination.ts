import type { RequestFacts } from "./facts.ts";
import { restAfter, under } from "./mount.ts";
import { isSameHost } from "./origin.ts";
import { type AppPolicy, appFor } from "./policy.ts";
import { MAX_TARGET_LENGTH, readTarget } from "./target.ts";

/** The second path that a WebDAV COPY or MOVE acts on. */
export type Destination =
  /** A public path, in its base reading. */
  | { readonly kind: "path"; readonly path: string }
  /** A part of the app's server that has no public path in this app, and so no rule. */
  | { readonly kind: "outside"; readonly path: string }
  | { readonly kind: "malformed" };

/** Nothing that two servers would cut differently: no user name, no backslash, and no `//` without a scheme. */
const ADDRESS = /^(?:(https?:\/\/[\w.:[\]-]+)(?=\/)|(?=\/(?!\/)))(.*)$/is;

/**
 * Undefined unless the app's addresses are translated. Servers know aliases of their own name, and some ignore the
 * host altogether, so an address on any other host is judged by the path that the server would take from it.
 */
export function readDestination(
  app: AppPolicy,
  apps: readonly AppPolicy[],
  { headers: { destination }, publicHost }: RequestFacts,
  methods: readonly string[],
): Destination | undefined {
  const { prefix, upstreamPath, rewrite } = app;
  if (destination === undefined || !judgesDestination(app) || !methods.some(hasDestination)) {
    return undefined;
  }
  const [, origin, written = ""] = ADDRESS.exec(String(destination)) ?? [];
  const url = origin === undefined ? undefined : URL.parse(origin);
  const target = readTarget(written, undefined);
  // A second Destination header could hide in the first one's query.
  if (url === null || written.length > MAX_TARGET_LENGTH || "problem" in target || target.search !== "") {
    return { kind: "malformed" };
  }
  const isTranslated = rewrite && (url === undefined || isSameHost(url, publicHost));
  const rest = restAfter(target.rawPath, isTranslated ? prefix : (upstreamPath ?? prefix), app);
  const asPublic = rest === undefined ? undefined : readTarget(under(prefix, rest), undefined);
  return asPublic === undefined || "problem" in asPublic || appFor(apps, asPublic.path) !== app
    ? { kind: "outside", path: target.path }
    : { kind: "path", path: asPublic.path };
}

export function judgesDestination({
  rewrite,
  upstreamPath,
}: Pick<AppPolicy, "rewrite" | "upstreamPath">): boolean {
  return rewrite || upstreamPath !== undefined;
}

function hasDestination(method: string): boolean {
  return method === "COPY" || method === "MOVE";
}
