import type { App } from "../../config/apps.ts";
import { under, upstreamTarget } from "../../policy/mount.ts";
import { appFor } from "../../policy/policy.ts";
import type { Versions } from "./versions.ts";

/** The differences by which a request that was allowed before now reaches something else, or more pages can make it. */
export function compareApps({ configs }: Versions): string[] {
  return configs.new.apps.flatMap((app) => {
    const hosts = app.hosts.length === 0 ? [""] : app.hosts;
    const before = hosts.flatMap((host) => appFor(configs.old.policy.appsOn(host), app.prefix) ?? []);
    const others = [...configs.old.apps, ...configs.new.apps].filter(({ name }) => name !== app.name);
    const differences = new Set(before.flatMap((each) => differencesOf(each, app, others)));
    return [...differences].map((difference) => `the app \`${app.name}\` ${difference}`);
  });
}

/** `before` served the path of `app` under the old file. */
function differencesOf(before: App, app: App, others: readonly App[]): string[] {
  const root = { rawPath: under(app.prefix, "").replace(/\/?$/, "/"), search: "" };
  const newServers = serversOf(app).filter((server) => !serversOf(before).includes(server));
  // An app that only moves to a server of its own is still the same app.
  const isSharing = others.some((other) => serversOf(other).some((server) => newServers.includes(server)));
  const checks: [isFound: boolean, difference: string][] = [
    [
      upstreamTarget(app, root) !== upstreamTarget(before, root),
      "leads to another part of its server, by `upstreamPath`",
    ],
    [
      newServers.length > 0 && (isSharing || before.name !== app.name),
      "has another `upstream` than its paths had before, so the same rules may open something else",
    ],
    [
      before.rewrite && !app.rewrite,
      "has no `rewrite` any more, which limits where a COPY or MOVE may write",
    ],
    [
      app.cors?.origins.some((origin) => !before.cors?.origins.includes(origin)) ?? false,
      "has a new origin in `cors`, whose pages can act for its users",
    ],
  ];
  return checks.filter(([isFound]) => isFound).map(([, difference]) => difference);
}

function serversOf({ upstream = [] }: App): string[] {
  return upstream.map(({ name }) => name);
}
