import type { RequestFacts } from "./facts.ts";
import { foldCase } from "./fold-case.ts";
import { methodReadings } from "./methods.ts";
import { type AppPolicy, appFor, type Policy } from "./policy.ts";
import { type Reading, readSpelling } from "./readings.ts";
import { hasDotSegment, spellingsOf } from "./spellings.ts";
import { MAX_TARGET_LENGTH, readTarget, type Target } from "./target.ts";

export interface Invalid {
  readonly kind: "invalid";
  readonly status: 400 | 414;
  readonly reason: string;
}

/** Where a request would go, and every rule that has a say in it. */
export interface Route<App extends AppPolicy = AppPolicy> {
  readonly kind: "route";
  readonly target: Target;
  /** The apps of the request's host. */
  readonly apps: readonly App[];
  /** The app that would receive the request. */
  readonly app: App | undefined;
  /** The request's own method, and any that it asks to be taken for. */
  readonly methods: readonly string[];
  /** The base reading first. Of readings that meet the same rule with the same method, only the first. */
  readonly readings: readonly Reading<App>[];
}

/**
 * A path has up to a few hundred spellings, and each costs time in proportion to its length. These bounds
 * keep the worst to a few milliseconds. Only a long path that mixes most kinds of ambiguity reaches them.
 */
const MAX_SPELLED_CHARACTERS = 16 * MAX_TARGET_LENGTH;
const MAX_LOOKUP_EFFORT = 3000;
const READINGS_COMPARED_PER_EFFORT = 16;
const CHARACTERS_SCANNED_PER_EFFORT = 24;

const TOO_LONG: Invalid = { kind: "invalid", status: 414, reason: "the target is longer than 8 KiB" };
const TOO_AMBIGUOUS: Invalid = {
  kind: "invalid",
  status: 414,
  reason: "the target has too many readings to check",
};
const DOT_SEGMENT: Invalid = { kind: "invalid", status: 400, reason: "the path holds a `.` or `..` segment" };

/** Finds the rule for every reading that a server might give the request. */
export function findRoute<App extends AppPolicy>(
  policy: Policy<App>,
  request: RequestFacts,
): Route<App> | Invalid {
  if (request.target.length > MAX_TARGET_LENGTH) {
    return TOO_LONG;
  }
  const target = readTarget(request.target, request.headers.host);
  if ("problem" in target) {
    return { kind: "invalid", status: 400, reason: target.problem };
  }
  const spellings = spellingsOf(target.path, MAX_SPELLED_CHARACTERS);
  if (spellings.length * target.path.length > MAX_SPELLED_CHARACTERS) {
    return TOO_AMBIGUOUS;
  }
  if (spellings.some(hasDotSegment)) {
    return DOT_SEGMENT;
  }
  const apps = policy.appsOn(request.host);
  const app = appFor(apps, target.path);
  const methods = methodReadings(request, target.search);
  const readings = app === undefined ? [] : readAll(apps, app, spellings, methods);
  return readings === undefined ? TOO_AMBIGUOUS : { kind: "route", target, apps, app, methods, readings };
}

function readAll<App extends AppPolicy>(
  apps: readonly App[],
  receiver: App,
  spellings: readonly string[],
  methods: readonly string[],
): Reading<App>[] | undefined {
  const readings: Reading<App>[] = [];
  let effort = 0;

  function collect(reading: Reading<App>, counts: boolean): boolean {
    const { app, rule, method, path } = reading;
    if (
      counts &&
      !readings.some((seen) => seen.rule === rule && seen.app === app && seen.method === method)
    ) {
      readings.push(reading);
    }
    effort += 1 + readings.length / READINGS_COMPARED_PER_EFFORT;
    effort += app?.rules.scans ? path.length / CHARACTERS_SCANNED_PER_EFFORT : 0;
    return effort <= MAX_LOOKUP_EFFORT;
  }

  for (const spelling of spellings) {
    for (const { among, path, ignoresCase } of caseReadings(apps, receiver, spelling)) {
      if (!methods.every((method) => readSpelling(among, { method, path, ignoresCase }, collect))) {
        return undefined;
      }
    }
  }
  return readings;
}

interface CaseReading<App> {
  readonly among: readonly App[];
  readonly path: string;
  readonly ignoresCase: boolean;
}

/** It is the receiving app's server that reads the path, so its `pathCase` holds for every reading. */
function caseReadings<App extends AppPolicy>(
  apps: readonly App[],
  receiver: App,
  path: string,
): CaseReading<App>[] {
  const exact = { among: apps, path, ignoresCase: false };
  if (receiver.pathCase === "sensitive") {
    return [exact];
  }
  const folded = { among: apps, path: foldCase(path), ignoresCase: true };
  if (receiver.pathCase === "insensitive") {
    // Ignoring case may lead into another app's prefix, but the receiver's own rule still comes first.
    const isOwn = appFor(apps, path) === receiver && appFor(apps, path, true) !== receiver;
    return isOwn ? [{ ...folded, among: [receiver] }, folded] : [folded];
  }
  return folded.path === path && !apps.some(({ rules }) => rules.hasCapitals) ? [exact] : [exact, folded];
}
