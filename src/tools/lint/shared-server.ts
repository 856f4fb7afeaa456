import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import { foldCase } from "../../policy/fold-case.ts";
import { restAfter } from "../../policy/mount.ts";
import { ANY_SEGMENTS } from "../../policy/pattern.ts";
import { appFor } from "../../policy/policy.ts";
import type { Rule } from "../../policy/rules.ts";
import { type Check, citeRule, positionOfRule, type Warning } from "./warning.ts";

/** A visitor can choose the app through which to ask, so a part of a server is only as closed as its most open app. */
export const sharedServers: Check = (config) =>
  config.apps.flatMap((app, index) =>
    config.apps.slice(0, index).flatMap((earlier) => compare(config, earlier, app) ?? []),
  );

function compare(config: Config, earlier: App, app: App): Warning | undefined {
  const server = sharedServerOf(earlier, app);
  if (server === undefined) {
    return undefined;
  }
  const rules = [...earlier.rules.all, ...app.rules.all];
  const methods = new Set(["GET", "POST", ...rules.flatMap((rule) => [...(rule.methods ?? [])])]);
  for (const path of examplesOf([earlier, app])) {
    for (const method of methods) {
      const [theirs, ours] = [earlier, app].map((each) => ruleReaching(config, each, path, method));
      if (theirs !== undefined && ours !== undefined && demandOf(earlier, theirs) !== demandOf(app, ours)) {
        return {
          ...positionOfRule(config, app, ours),
          code: "shared-server",
          message: `\`${app.name}\` and \`${earlier.name}\` both reach \`${method} ${path}\` on ${server}, under different rules: this one, and ${citeRule(theirs)}`,
          remedy:
            "close that part in one app with `noAccess`, or give both the same rule. If the server tells them apart by name, set each `hostHeader` to that name",
        };
      }
    }
  }
  return undefined;
}

function sharedServerOf(one: App, other: App): string | undefined {
  const names = new Set([one, other].map(({ hostHeader }) => hostHeader.toLowerCase()));
  if (names.size === 2 && !names.has("client") && !names.has("upstream")) {
    return undefined;
  }
  const placeOf = (name: string): string => name.replace(/\/\/(?:localhost|\[::1\])(?=:|$)/, "//127.0.0.1");
  const places = new Set(other.upstream?.map(({ name }) => placeOf(name)));
  return one.upstream?.find(({ name }) => places.has(placeOf(name)))?.name;
}

/** Paths on the server that the patterns cover: each by itself, and each `**` inside every folder that another names. */
function examplesOf(apps: readonly App[]): Set<string> {
  const patterns = apps.flatMap((app) =>
    app.rules.all.map(({ pattern }) => {
      const [start = "", ...rest] = pattern.segments
        .map((segment) => `/${segment}`)
        .join("")
        .split(`/${ANY_SEGMENTS}`);
      return { start: moved(app, start, app.prefix, ownPrefixOf(app)) ?? ownPrefixOf(app), rest };
    }),
  );
  const folders = new Set(patterns.filter(({ rest }) => rest.length > 0).map(({ start }) => start));
  const examples = patterns.flatMap(({ start, rest }) => {
    const inside = rest.length === 0 ? [] : [...folders].filter((folder) => folder.startsWith(`${start}/`));
    return [start, ...inside].map((each) => [each, ...rest].join("/x").replace(/[*?]/g, "x") || "/");
  });
  return new Set(examples);
}

/** The rule under which the app lets someone reach this path of its server. */
function ruleReaching({ apps }: Config, app: App, ownPath: string, method: string): Rule | undefined {
  const path = publicPathOf(app, ownPath);
  const isReached = (host: string | undefined): boolean => {
    const neighbours = apps.filter(({ hosts }) =>
      host === undefined ? hosts.length === 0 : hosts.includes(host),
    );
    const longestFirst = neighbours.sort((one, other) => other.prefix.length - one.prefix.length);
    return appFor(longestFirst, path ?? "") === app;
  };
  if (path === undefined || !(app.hosts.length === 0 ? [undefined] : app.hosts).some(isReached)) {
    return undefined;
  }
  const rule =
    app.pathCase === "insensitive"
      ? app.rules.findFolded(foldCase(path), method)
      : app.rules.find(path, method);
  const isClosed = rule?.chain.some(
    ({ name }) => name === "logout" || (name === "noAccess" && app.mode === "enforce"),
  );
  return isClosed ? undefined : rule;
}

function demandOf({ mode, realms }: App, { chain }: Rule): string {
  const filters = chain
    .filter(({ name }) => name !== "anon")
    .map(({ name, parameters }) => `${name}[${parameters ?? ""}]`);
  const needsSomeone = chain.some(({ needs }) => needs !== "none");
  return mode === "report" ? "" : [...filters, ...(needsSomeone ? realms : [])].join(" ");
}

function ownPrefixOf({ prefix, upstreamPath }: App): string {
  return upstreamPath ?? prefix;
}

function publicPathOf(app: App, ownPath: string): string | undefined {
  return moved(app, ownPath, ownPrefixOf(app), app.prefix);
}

function moved(app: App, path: string, from: string, to: string): string | undefined {
  const rest = restAfter(path, from, app);
  return rest === undefined ? undefined : to + rest;
}
