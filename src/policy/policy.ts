import picomatch from "picomatch";
import type { VisitedApp } from "./chain.ts";
import { foldCase } from "./fold-case.ts";
import type { Rules } from "./rules.ts";

/** What deciding needs to know about an app. */
export interface AppPolicy extends VisitedApp {
  /** Lower-case names and globs. None: any host that no other app claims. */
  readonly hosts: readonly string[];
  /** Whole segments with no final slash; empty for the root. */
  readonly prefix: string;
  /** What replaces `prefix` on the way to the app, in the same form. Undefined if nothing does. */
  readonly upstreamPath: string | undefined;
  /** Whether addresses in headers are translated between the two. */
  readonly rewrite: boolean;
  readonly pathCase: "sensitive" | "insensitive" | "both";
  readonly mode: "enforce" | "report";
  readonly rules: Rules;
}

/** Every app, arranged for finding the one that a request is for. */
export class Policy<App extends AppPolicy = AppPolicy> {
  readonly #byHost = new Map<string, App[]>();
  readonly #byGlob: { readonly app: App; readonly matches: (host: string) => boolean }[] = [];
  readonly #onAnyHost: App[] = [];

  constructor(apps: readonly App[]) {
    for (const app of apps.toSorted((one, other) => other.prefix.length - one.prefix.length)) {
      const globs = app.hosts.filter(isHostGlob);
      for (const host of app.hosts.filter((name) => !isHostGlob(name))) {
        this.#byHost.set(host, [...(this.#byHost.get(host) ?? []), app]);
      }
      if (globs.length > 0) {
        this.#byGlob.push({ app, matches: picomatch(globs) });
      }
      if (app.hosts.length === 0) {
        this.#onAnyHost.push(app);
      }
    }
  }

  /** Longest prefix first. */
  appsOn(host: string): readonly App[] {
    return this.appsNaming(host) ?? this.#onAnyHost;
  }

  /** The apps that claim this host by name, or failing that by glob. */
  appsNaming(host: string): readonly App[] | undefined {
    const exact = this.#byHost.get(host);
    if (exact !== undefined || this.#byGlob.length === 0) {
      return exact;
    }
    const globbed = this.#byGlob.filter(({ matches }) => matches(host)).map(({ app }) => app);
    return globbed.length > 0 ? globbed : undefined;
  }
}

/** An IPv6 address has brackets and is no glob. */
export function isHostGlob(host: string): boolean {
  return /[*?{]|.\[/.test(host);
}

/** The app with the longest prefix of `path`, among those of one host. */
export function appFor<App extends AppPolicy>(
  apps: readonly App[],
  path: string,
  ignoreCase = false,
): App | undefined {
  return apps.find(({ prefix, pathCase }) => {
    if (liesUnder(path, prefix)) {
      return true;
    }
    if (!ignoreCase && pathCase !== "insensitive") {
      return false;
    }
    // Folding may lengthen a text (ß is ss) but never shortens one, so this much of the path is enough.
    const folded = foldCase(prefix);
    return liesUnder(foldCase(path.slice(0, folded.length + 1)), folded);
  });
}

function liesUnder(path: string, prefix: string): boolean {
  return (
    prefix === "" ||
    ((path.length === prefix.length || path[prefix.length] === "/") && path.startsWith(prefix))
  );
}
