import { Budget, COST } from "./budget.ts";
import { readDestination } from "./destination.ts";
import type { RequestFacts } from "./facts.ts";
import { foldCase, isAscii } from "./fold-case.ts";
import { MAX_METHOD_READINGS, methodReadings } from "./methods.ts";
import { isStripped } from "./mount.ts";
import { isLiteralSegment } from "./pattern.ts";
import { type AppPolicy, appFor, type Policy } from "./policy.ts";
import { holdsScript, type Reading, readSpelling } from "./readings.ts";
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
 * A path has up to a hundred spellings, and each script segment in them adds lookups. This keeps the worst
 * to a few milliseconds. Only a path made of little but ambiguity reaches it.
 */
const WORK_PER_REQUEST = 3_000_000;

const TOO_LONG: Invalid = { kind: "invalid", status: 414, reason: "the target is longer than 8 KiB" };
const TOO_AMBIGUOUS: Invalid = {
  kind: "invalid",
  status: 414,
  reason: "the target has too many readings to check",
};
const DOT_SEGMENT: Invalid = { kind: "invalid", status: 400, reason: "the path holds a `.` or `..` segment" };
const BAD_DESTINATION: Invalid = {
  kind: "invalid",
  status: 400,
  reason: "the Destination header is not one plain, escaped address",
};
const OUTSIDE = {
  ignoresCase: false,
  app: undefined,
  rule: undefined,
  whyUncovered: "the Destination header leads out of this app",
} as const;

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
  const apps = policy.appsOn(request.host);
  const app = appFor(apps, target.path);
  const methods = methodReadings(request, target.search);
  const destination = app && readDestination(app, apps, request, methods);
  if (destination?.kind === "malformed") {
    return BAD_DESTINATION;
  }
  const budget = new Budget(WORK_PER_REQUEST);
  const spellings = spellingsFor(app, target.path, budget);
  if (destination?.kind === "path") {
    spellings.push(...spellingsFor(app, destination.path, budget));
  }
  if (budget.isSpent) {
    return TOO_AMBIGUOUS;
  }
  if (spellings.some(hasDotSegment)) {
    return DOT_SEGMENT;
  }
  if (methods.length > MAX_METHOD_READINGS) {
    return TOO_AMBIGUOUS;
  }
  const readings = app === undefined ? [] : readAll(apps, app, spellings, methods, budget);
  if (app !== undefined && mayRunScriptUnawares(app, readings)) {
    readings.push(...readAll(apps, app, [app.prefix || "/"], methods, budget));
  }
  if (destination?.kind === "outside") {
    readings.push({ ...OUTSIDE, method: request.method, path: destination.path });
  }
  return budget.isSpent ? TOO_AMBIGUOUS : { kind: "route", target, apps, app, methods, readings };
}

/** Without its prefix, `/db//host/admin` starts like a host, and `/db` is the same page as `/db/`. */
function spellingsFor(app: AppPolicy | undefined, path: string, budget: Budget): string[] {
  const spellings = spellingsOf(path, budget);
  if (app === undefined || !isStripped(app)) {
    return spellings;
  }
  const stripped = `/${path.split("/").slice(app.prefix.split("/").length).join("/")}`;
  return [...new Set([...spellings, ...spellingsOf(stripped, budget).map((each) => app.prefix + each)])];
}

/**
 * With `upstreamPath: /tool.php`, `/db/x.css` runs the script, and so must pass the rule of `/db`. A rule that names
 * the prefix was written with that in mind, but one for every stylesheet was not.
 */
function mayRunScriptUnawares({ prefix, upstreamPath }: AppPolicy, readings: readonly Reading[]): boolean {
  if (upstreamPath === undefined || !holdsScript(upstreamPath)) {
    return false;
  }
  const last = Math.max(prefix.split("/").length - 2, 0);
  return !readings.every(({ rule }) => isLiteralSegment(rule?.pattern.segments[last]));
}

/** Stops short when `budget` is spent. */
function readAll<App extends AppPolicy>(
  apps: readonly App[],
  receiver: App,
  spellings: readonly string[],
  methods: readonly string[],
  budget: Budget,
): Reading<App>[] {
  const readings: Reading<App>[] = [];

  function collect(reading: Reading<App>, counts: boolean): boolean {
    const { app, rule, method } = reading;
    if (
      counts &&
      !readings.some((seen) => seen.rule === rule && seen.app === app && seen.method === method)
    ) {
      readings.push(reading);
    }
    budget.spend(readings.length * COST.readingCompared);
    return !budget.isSpent;
  }

  for (const spelling of spellings) {
    budget.spend(spelling.length * (isAscii(spelling) ? COST.characterRewritten : COST.characterFolded));
    for (const { among, path, ignoresCase } of caseReadings(apps, receiver, spelling)) {
      for (const method of methods) {
        budget.spend(path.length * COST.characterPassed);
        if (!readSpelling(among, { method, path, ignoresCase }, collect, budget)) {
          return readings;
        }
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
  return folded.path === path && !apps.some(hasCapitals) ? [exact] : [exact, folded];
}

function hasCapitals({ prefix, rules }: AppPolicy): boolean {
  return rules.hasCapitals || (prefix !== "" && prefix !== foldCase(prefix));
}
