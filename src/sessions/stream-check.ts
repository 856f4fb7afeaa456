import type { App } from "../config/apps.ts";
import { decide } from "../policy/decide.ts";
import type { RequestFacts, Subject } from "../policy/facts.ts";
import type { Policy } from "../policy/policy.ts";
import type { Route } from "../policy/route.ts";
import { findRoute } from "../policy/route.ts";
import type { Caller } from "./caller.ts";
import type { SessionServices } from "./services.ts";

interface Opened {
  readonly policy: Policy<App>;
  readonly facts: RequestFacts;
  readonly route: Route<App>;
  readonly caller: Caller;
  readonly subject: Subject | undefined;
}

/**
 * Says whether the request that opened a stream would still be let through, to the same app and as the same person.
 * The rules run again only when they or that person's rights have changed.
 */
export function streamCheck({
  policy,
  facts,
  route,
  caller,
  subject,
}: Opened): (services: SessionServices) => Promise<boolean> {
  const again = caller.again(subject);
  const appName = route.app?.name;
  let passed = {
    policy,
    route,
    subjects: subject === undefined ? [] : ([subject] as (Subject | undefined)[]),
  };

  return async (services) => {
    const { policy: current } = services.config;
    const found = current === passed.policy ? passed.route : findRoute(current, facts);
    if (found.kind !== "route" || found.app === undefined || found.app.name !== appName) {
      return false;
    }
    const inquiry = again(services);
    const asking = found.readings.filter(({ rule }) => rule?.chain.some(({ needs }) => needs !== "none"));
    const apps = new Set([
      ...(subject === undefined ? [] : [found.app]),
      ...asking.flatMap(({ app }) => app ?? []),
    ]);
    const subjects = await Promise.all([...apps].map((app) => inquiry.asBefore(app)));
    if (subject !== undefined && !isStillThere(subject, subjects[0])) {
      return false;
    }
    const isUnchanged =
      current === passed.policy && subjects.every((each, index) => each === passed.subjects[index]);
    if (!isUnchanged && (await decide(found, facts, inquiry)).kind !== "allow") {
      return false;
    }
    passed = { policy: current, route: found, subjects };
    return true;
  };
}

function isStillThere(before: Subject, now: Subject | undefined): boolean {
  return (
    now?.name === before.name &&
    now.runAsBy === before.runAsBy &&
    (now.authenticated || !before.authenticated)
  );
}
