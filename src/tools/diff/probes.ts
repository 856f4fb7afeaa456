import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { RequestFacts } from "../../policy/facts.ts";
import { composeAccents, foldCase } from "../../policy/fold-case.ts";
import { appFor } from "../../policy/policy.ts";
import { type Reading, readSpelling, SCRIPT_THEN_MORE } from "../../policy/readings.ts";
import { findRoute, type Route } from "../../policy/route.ts";
import { isAmbiguous } from "../../policy/spellings.ts";
import { isAdminHost } from "../../web/common/site.ts";
import { findEndpoint } from "../../web/routes.ts";
import { type Both, onBoth, SIDES } from "./versions.ts";

/** Where a request ends up under one file. */
export type Destination = Route | "noApp" | "ownPage";

export interface Probe {
  readonly method: string;
  readonly host: string;
  readonly target: string;
  readonly destinations: Both<Destination>;
  /** Set if this is no whole request, but one reading that a request may have. */
  readonly doubt?: string | undefined;
}

type Selection = (reading: Reading) => boolean;

interface LoneSpelling {
  readonly host: string;
  readonly entrance: string;
  readonly path: string;
  readonly method: string;
  readonly isSelected: Selection;
}

const ONE_READING = "only an odd spelling of this path could be affected, and none that is was found";

/**
 * The requests that show what becomes of one class of paths.
 *
 * A request with several spellings changes its result only if one of them does, and as a rule that spelling is a
 * request that shows the change by itself. Where it is not, detours that have it for a reading are tried, and the
 * spelling alone is kept as a doubt in case none of them gets through.
 */
export function probesFor(
  configs: Both<Config>,
  { host, path, method }: { readonly host: string; readonly path: string; readonly method: string },
  isNew: (probe: Probe) => boolean,
): Probe[] {
  const target = targetOf(path);
  const direct = isAmbiguous(path) ? undefined : probeRequest(configs, host, target, method);
  const isOwnPage = SIDES.some((side) => direct?.destinations[side] === "ownPage");
  const selections = selectionsOf(path);
  const isIndirect = direct === undefined || isOwnPage || selections.length > 1;
  const entrances = [...(isIndirect ? [path] : []), ...outerEntrances(configs, host, path)];
  const plain = direct !== undefined && isNew(direct) ? [direct] : [];
  const alone = entrances
    .flatMap((entrance) => selections.map((isSelected) => ({ host, entrance, path, method, isSelected })))
    .map((spelling) => onBoth((side) => readAlone(configs[side], spelling)))
    .map((destinations) => ({ method, host, target, destinations, doubt: ONE_READING }))
    .filter(isNew);
  const detours = alone.length === 0 ? [] : [path, ...detoursTo(path)];
  const real = detours.map((detour) => probeRequest(configs, host, targetOf(detour), method));
  return [...plain, ...real.filter(isNew), ...alone];
}

export function probeRequest(configs: Both<Config>, host: string, target: string, method: string): Probe {
  const facts: RequestFacts = {
    method,
    target,
    host,
    publicHost: host,
    port: 80,
    secure: false,
    address: "127.0.0.1",
    headers: { host },
  };
  const destinations = onBoth((side): Destination => {
    const config = configs[side];
    const route = findRoute(config.policy, facts);
    if (route.kind === "invalid") {
      return "noApp";
    }
    if (findEndpoint({ services: { config }, route, exchange: { facts } }) !== undefined) {
      return "ownPage";
    }
    return route.app === undefined ? "noApp" : route;
  });
  return { method, host, target, destinations };
}

export function routeOf(destination: Destination): Route | undefined {
  return typeof destination === "string" ? undefined : destination;
}

/** The request target whose base reading is `path`. */
export function targetOf(path: string): string {
  return path.replace(/[^!-~]|["#<>`]|%(?!2F|5C|3B|25)/gu, (character) =>
    Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
}

/** The walk follows one script of a path. With several, another's readings must not hide a change for the class. */
function selectionsOf(path: string): Selection[] {
  const scripts = [...path.matchAll(SCRIPT_THEN_MORE)];
  if (scripts.length < 2) {
    return [() => true];
  }
  const plain = (text: string): string => composeAccents(foldCase(text)).replace(/(?:\.[^./]*)?\/?$/, "");
  return scripts.map(({ 0: extension, index }) => {
    const end = index + extension.length;
    const own = [path, path.slice(0, end), path.slice(0, path.lastIndexOf("/", index)) + path.slice(end)];
    const stems = own.flatMap((each) => [plain(each), plain(plain(each))]);
    return (reading) => stems.includes(plain(reading.path));
  });
}

function detoursTo(path: string): string[] {
  const ends = [...path.matchAll(/(?<=[^/])(?=\/|$)/g)].map(({ index }) => index);
  return [...ends.map((end) => `${path.slice(0, end)};x${path.slice(end)}`), `//x${path}`];
}

/**
 * `/wiki;x/a` goes to the app around `/wiki`, and meets the wiki's rules too: enforced whatever its `mode`, and by
 * the outer app's `pathCase`. These are the paths of the outer apps for which that makes a difference.
 */
function outerEntrances(configs: Both<Config>, host: string, path: string): string[] {
  const apps = onBoth((side) => configs[side].policy.appsOn(host));
  if (apps.old.length < 2 && apps.new.length < 2) {
    return [];
  }
  const prefixes = new Set([...apps.old, ...apps.new].map(({ prefix }) => prefix));
  return [...prefixes].filter((prefix) => {
    const differs = SIDES.some((side) => {
      const outer = appFor(apps[side], prefix);
      const inner = appFor(apps[side], path);
      return outer !== inner && (inner?.mode === "report" || inner?.pathCase !== outer?.pathCase);
    });
    const isOuter = foldCase(path).startsWith(foldCase(`${prefix}/`));
    return differs && isOuter && SIDES.every((side) => appFor(apps[side], prefix) !== undefined);
  });
}

/** The readings of one spelling, in a request that goes to the app at `entrance`. */
function readAlone(config: Config, { host, entrance, path, method, isSelected }: LoneSpelling): Destination {
  const apps = config.policy.appsOn(host);
  const app = appFor(apps, entrance);
  if (isAdminHost(config, host) || app === undefined) {
    return app === undefined ? "noApp" : "ownPage";
  }
  const readings: Reading<App>[] = [];
  for (const ignoresCase of { sensitive: [false], insensitive: [true], both: [false, true] }[app.pathCase]) {
    readSpelling(
      apps,
      { method, path: ignoresCase ? foldCase(path) : path, ignoresCase },
      (reading, counts) => {
        if (
          counts &&
          isSelected(reading) &&
          !readings.some((seen) => seen.rule === reading.rule && seen.app === reading.app)
        ) {
          readings.push(reading);
        }
        return true;
      },
    );
  }
  return {
    kind: "route",
    target: { rawPath: path, path, search: "" },
    apps,
    app,
    methods: [method],
    readings,
  };
}
