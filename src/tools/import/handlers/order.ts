import { foldCase } from "../../../policy/fold-case.ts";
import { isKnown } from "../beans.ts";
import { joinSteps } from "../chains.ts";
import type { Report } from "../report.ts";
import { type Claim, claimsOf, finalSlashDetours, isCatchAll } from "./detours.ts";
import type { Handler, Routing } from "./handler.ts";
import { overlaps, overlapsWithSlash } from "./overlap.ts";

/** What annotations demand of the requests that match it and no earlier one. */
export interface HandlerRule {
  /** Undefined for any. GET does not bring HEAD here. */
  readonly methods: readonly string[] | undefined;
  readonly segments: readonly string[];
  readonly checks: readonly string[];
  readonly comment: string;
}

/** Stands for the methods that no handler names. */
const OTHER = "";

/**
 * A rule for each handler with checks, in the order in which the framework chooses. A rule also takes on the
 * checks of each later handler that may get one of its requests, so a wrong order could only demand too much.
 * A handler without checks gets a rule where a later one would otherwise take its requests.
 */
export function orderHandlers(
  handlers: readonly Handler[],
  routing: Routing,
  hasChains: boolean,
  report: Report,
): HandlerRule[] {
  const sorted = claimsOf(handlers, routing, hasChains).sort(byRank);
  const catchAlls = routing.ignoresFinalSlash ? [] : sorted.filter(isCatchAll);
  const claims = sorted.flatMap((claim) => [...finalSlashDetours(claim, catchAlls), claim]);
  // The gateway also reads a path without its letter case.
  const guarded = claims.flatMap((claim, index) =>
    claim.checks.length > 0 ? { claim, index, folded: fold(claim) } : [],
  );

  return claims.flatMap((claim, index) => {
    const folded = fold(claim);
    const later = guarded.filter((each) => each.index > index && overlapsWithSlash(folded, each.folded));
    const rivals = later
      .filter((each) => overlaps(folded, each.folded) || mayEndEmpty(each.claim))
      .map((each) => each.claim);
    const methods = methodsOf(claim, rivals);
    const isInTheWay = later.some((each) => methods.some((own) => own === OTHER || mayGet(each.claim, own)));
    if (claim.checks.length === 0 && !isInTheWay) {
      return [];
    }
    const contests = methods.map((method) => ({
      method,
      rivals: rivals.filter((rival) => mayGet(rival, method) && !wins(claim, rival, method)),
    }));
    reportContests(claim, contests, routing, report);
    // With no checks and no certain way past the others, it has nothing to add to their rules.
    const isNeeded = claim.checks.length > 0 || contests.some((contest) => contest.rivals.length === 0);
    return isNeeded ? rulesOf(claim, contests, report) : [];
  });
}

interface Contest {
  readonly method: string;
  readonly rivals: readonly Claim[];
}

function fold({ template }: Claim): string[] {
  return template.segments.map(foldCase);
}

function byRank(one: Claim, other: Claim): number {
  const keyOf = ({ template, framework, hasConditions, methods }: Claim) => [
    Number(template.isUnresolved),
    Number(framework === "jaxRs"),
    // Literal paths keep the order of their source files, since two of them seldom overlap.
    ...(framework === "spring" && template.ranks[0]?.[0] === 0 ? [0] : (template.ranks[0] ?? [])),
    ...(template.ranks[0]?.[0] === 0 ? [] : [Number(!hasConditions), Number(methods === undefined)]),
  ];
  return (
    compare(keyOf(one), keyOf(other)) ||
    Number(one.methods === undefined) - Number(other.methods === undefined)
  );
}

function compare(one: readonly number[], other: readonly number[]): number {
  const index = one.findIndex((value, place) => value !== other[place]);
  return index === -1 ? one.length - other.length : (one[index] ?? 0) - (other[index] ?? 0);
}

function methodsOf(claim: Claim, rivals: readonly Claim[]): string[] {
  const named = ({ methods = [], takesPosedPost }: Claim) => [
    ...(takesPosedPost ? ["POST"] : []),
    ...methods,
    ...(methods.includes("GET") ? ["HEAD"] : []),
  ];
  return [...new Set(claim.methods === undefined ? [...rivals.flatMap(named), OTHER] : named(claim))];
}

function takes({ methods }: Claim, method: string): boolean {
  return methods?.includes(method) ?? true;
}

function mayGet(claim: Claim, method: string): boolean {
  return (
    takes(claim, method) ||
    (method === "HEAD" && takes(claim, "GET")) ||
    (method === "POST" && claim.takesPosedPost)
  );
}

/** Whether it is certain that `rival` gets no request with this method that matches the pattern of `claim`. */
function wins(claim: Claim, rival: Claim, method: string): boolean {
  const { template, framework } = claim;
  const isSure =
    template.isExact &&
    !claim.hasConditions &&
    (claim.isAlwaysThere || claim.controller === rival.controller) &&
    framework === rival.framework &&
    !rival.template.isUnresolved;
  // A variable is never empty, but the `*` that stands for it is, as in `/a/`.
  const isTooWide = template.segments.at(-1) === "*" && !mayEndEmpty(claim) && mayEndEmpty(rival);
  if (!isSure || isTooWide || !isOnEqualTerms(claim, rival, method)) {
    return false;
  }
  if (template.written === rival.template.written) {
    return (
      framework === "spring" &&
      claim.methods !== undefined &&
      rival.methods === undefined &&
      !rival.hasConditions
    );
  }
  return (
    template.segments.join("/") !== rival.template.segments.join("/") &&
    template.ranks.every((rank, index) => compare(rank, rival.template.ranks[index] ?? []) < 0)
  );
}

/**
 * For HEAD, Spring looks at methods before paths: HEAD, then GET, then any. Before 4.3, GET did not count at all.
 * A POST that poses as another method passes the handlers of POST.
 */
function isOnEqualTerms(claim: Claim, rival: Claim, method: string): boolean {
  if (method !== "HEAD") {
    return takes(claim, method) && takes(rival, method);
  }
  const [own, theirs] = [claim, rival].map(({ methods }) =>
    ["HEAD", "GET"].find((each) => methods?.includes(each)),
  );
  return own === "HEAD" || own === theirs;
}

/** Whether its last segment may be empty, so that it gets `/a/` as `/a/*` does. */
function mayEndEmpty({ template }: Claim): boolean {
  return /(?:\/\*|:[^/]*[*?]\s*\})\/?$/.test(template.written);
}

function rulesOf(claim: Claim, contests: readonly Contest[], report: Report): HandlerRule[] {
  const groups = new Map<string, { methods: string[]; checks: string[]; others: Claim[] }>();
  for (const { method, rivals } of contests) {
    const checks = joinSteps(claim.checks, ...rivals.map((rival) => rival.checks));
    const group = groups.get(checks.join()) ?? { methods: [], checks, others: adding(claim, rivals) };
    group.methods.push(method);
    groups.set(checks.join(), group);
  }
  const cite = ({ line, name, detour }: Claim) =>
    `${report.place(line)} ${name}${detour ? `, ${detour}` : ""}`;
  const breadth = (methods: readonly string[]) =>
    2 * Number(methods.includes(OTHER)) + Number(methods.includes("GET"));
  return [...groups.values()]
    .sort((one, other) => breadth(one.methods) - breadth(other.methods))
    .map(({ methods, checks, others }) => ({
      methods: methods.includes(OTHER) ? undefined : methods,
      segments: segmentsOf(claim),
      checks,
      comment: `${[claim, ...others].map(cite).join("; or ")}${checks.length === 0 ? ", which has no check" : ""}`,
    }));
}

/** `/*` would also take the home page, which `/{page}` never serves and which often has no handler to shield it. */
function segmentsOf({ template: { written, segments } }: Claim): readonly string[] {
  return /^\/\{[\w-]+\}$/.test(written) && segments.join() === "*" ? ["?*"] : segments;
}

function adding({ checks }: Claim, rivals: readonly Claim[]): Claim[] {
  return rivals.filter((rival) => !rival.checks.every((check) => checks.includes(check)));
}

/** Tells where someone who could use a handler may now be refused. */
function reportContests(claim: Claim, contests: readonly Contest[], routing: Routing, report: Report): void {
  const isOwnRequest = (each: Claim, method: string) => takes(each, method) || method !== "POST";
  for (const { method, rivals } of contests.filter((each) => each.method !== "HEAD")) {
    for (const rival of [claim, ...rivals].some(({ template }) => !isKnown(template.written)) ? [] : rivals) {
      const isStricter = adding(claim, [rival]).length + adding(rival, [claim]).length > 0;
      if (!isStricter || (claim.detour ?? rival.detour) !== undefined) {
        continue;
      }
      if (isOwnRequest(claim, method) && isOwnRequest(rival, method)) {
        report.note(
          claim.line,
          `a rule cannot tell \`${claim.name}\` from \`${rival.name}\` (${report.place(rival.line)}), so a request for \`${claim.template.written}\` may have to pass the checks of both`,
        );
      } else if (routing.readsMethodField && (takes(claim, method) || takes(rival, method))) {
        report.block(
          claim.line,
          "this app may take a POST with `_method` in its body for a PUT or a DELETE, so a POST must pass their checks too. If it does not, add",
          "--set spring.mvc.hiddenmethod.filter.enabled=false",
        );
      }
    }
  }
}
