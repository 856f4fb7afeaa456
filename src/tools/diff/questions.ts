import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { AppPolicy } from "../../policy/policy.ts";
import type { Route } from "../../policy/route.ts";
import { Alphabet } from "./alphabet.ts";
import { findHostClasses } from "./host-classes.ts";
import { formsOf, landmarksOn } from "./landmarks.ts";
import { findInventedMethods, groupByRules, groupBySteps } from "./method-classes.ts";
import { findPathClasses } from "./path-classes.ts";
import { type Destination, type Probe, probeRequest, probesFor, routeOf, targetOf } from "./probes.ts";
import { Tracker } from "./tracks.ts";
import { type Both, onBoth, SIDES, type Versions } from "./versions.ts";
import { stepsOf } from "./visitors.ts";

/** A request that stands for a class of them, and the methods of that class. */
export interface Question {
  readonly probe: Probe;
  readonly methods: readonly string[];
}

/** Requests that together stand for all that may fare differently. What they leave out is added to `unknowns`. */
export function* questionsAbout(
  versions: Versions,
  unknowns: Set<string>,
  maxWork?: number,
): Generator<Question> {
  const { configs } = versions;
  const { hosts, isComplete } = findHostClasses(configs);
  const texts = SIDES.flatMap((side) => configs[side].apps).flatMap(({ prefix, login, rules }) => [
    ...[prefix, login.url, login.submitUrl],
    ...rules.all.map(({ pattern }) => pattern.segments.join("/")),
  ]);
  const alphabet = new Alphabet(texts);
  if (!isComplete && configs.old.origin.text !== configs.new.origin.text) {
    unknowns.add("a glob in `host` is too intricate to follow, so some hosts were not compared");
  }

  for (const host of hosts) {
    const apps = SIDES.flatMap((side) => configs[side].policy.appsOn(host));
    const tracker = new Tracker(landmarksOn(versions, host), formsOf(apps));
    const classes = findPathClasses(tracker, alphabet, maxWork);
    if (!classes.isComplete) {
      unknowns.add(`the patterns on ${host} overlap in too many ways, so some paths were not compared`);
    }
    yield* questionsOn(versions, host, apps, classes.paths);
  }
  yield* questionsAboutClients(configs);
}

function* questionsOn(
  versions: Versions,
  host: string,
  apps: readonly App[],
  paths: readonly string[],
): Generator<Question> {
  const { configs } = versions;
  const invented = findInventedMethods(versions, apps);
  for (const group of groupByRules(apps)) {
    const [method = "GET"] = group;
    const isNew = noveltyTest();
    for (const path of paths) {
      for (const probe of probesFor(configs, { host, path, method }, isNew)) {
        const steps = SIDES.flatMap((side) => stepsOf(routeOf(probe.destinations[side])));
        yield* groupBySteps(group, steps).map((methods) => ({
          probe: withMethod(probe, methods[0]),
          methods,
        }));
      }
      for (const posed of invented) {
        const probe = probeRequest(
          configs,
          host,
          `${targetOf(path)}?_method=${encodeURIComponent(posed)}`,
          method,
        );
        const steps = SIDES.flatMap((side) => stepsOf(routeOf(probe.destinations[side])));
        if (steps.some(({ name }) => name === "rest") && isNew(probe)) {
          yield* groupBySteps(group, steps).map(([own]) => ({
            probe: withMethod(probe, own),
            methods: [posed],
          }));
        }
      }
    }
  }
}

/** Is true of the first probe that meets some rules, and so of the least odd. A whole request outweighs a reading. */
function noveltyTest(): (probe: Probe) => boolean {
  const seen = new Set<string>();
  const describe = (destination: Destination): string =>
    typeof destination === "string"
      ? destination
      : `${destination.app?.name} ${destination.readings.map(({ app, rule, method }) => `${app?.name} ${rule?.order} ${method}`)}`;
  return ({ destinations, doubt }) => {
    const key = `${describe(destinations.old)}\n${describe(destinations.new)}`;
    const own = doubt === undefined ? key : `${key}\nalone`;
    const isNew = !seen.has(key) && !seen.has(own);
    seen.add(own);
    return isNew;
  };
}

/** For a method that meets the same rules. */
function withMethod(probe: Probe, method = probe.method): Probe {
  const replace = (each: string): string => (each === probe.method ? method : each);
  const destinations = onBoth((side): Destination => {
    const route = routeOf(probe.destinations[side]);
    if (route === undefined) {
      return probe.destinations[side];
    }
    const readings = route.readings.map((reading) => ({ ...reading, method: replace(reading.method) }));
    return { ...route, methods: route.methods.map(replace), readings };
  });
  return { ...probe, method, destinations };
}

/** To `decide`, an OpenID client is an app with one rule. */
function questionsAboutClients(configs: Both<Config>): Question[] {
  const ids = new Set(SIDES.flatMap((side) => [...(configs[side].oidc?.clients.keys() ?? [])]));
  return [...ids].map((id) => {
    const destinations = onBoth((side): Destination => {
      const client = configs[side].oidc?.clients.get(id);
      return client === undefined ? "noApp" : routeToClient(client.policy);
    });
    return { probe: { method: "GET", host: "", target: `oidc:${id}`, destinations }, methods: ["GET"] };
  });
}

function routeToClient(app: AppPolicy): Route {
  const target = { rawPath: "/", path: "/", search: "" };
  const reading = { method: "GET", path: "/", ignoresCase: false, app, rule: app.rules.all[0] };
  return { kind: "route", target, apps: [app], app, methods: ["GET"], readings: [reading] };
}
