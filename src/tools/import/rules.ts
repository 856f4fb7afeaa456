import { isKnown, UNKNOWN } from "./beans.ts";
import {
  type ChainContext,
  joinSteps,
  shownChain,
  translateChain,
  translateGlobalFilters,
} from "./chains.ts";
import { CLOSED } from "./filters.ts";
import { covers, EVERYTHING, mayOverlap, readPattern, segmentsOf } from "./patterns.ts";
import { askForValues } from "./placeholders.ts";
import type { Report } from "./report.ts";
import { orderRules, type Slot } from "./rule-order.ts";
import type { Setup, ShiroVersion } from "./setup.ts";

/** A line under `chains:`. With no pattern, it is only its comments. */
export interface ImportedRule {
  readonly pattern: string | undefined;
  /** Undefined for any. */
  readonly methods?: readonly string[] | undefined;
  /** None lets everyone in. */
  readonly steps: readonly string[];
  readonly comments: readonly string[];
}

interface Draft extends ImportedRule {
  pattern: string | undefined;
  steps: readonly string[];
  readonly comments: string[];
  readonly line: number | undefined;
  readonly segments: readonly string[];
  /** Why some of the paths that it matches here may have gone on to a later rule in Shiro. */
  readonly doubt: string | undefined;
}

/** The left side of a rule in gateway.yaml, where GET brings HEAD. */
export function ruleKeyOf({ methods, pattern }: ImportedRule, contextPath: string): string {
  const named = methods?.filter((method) => method !== "HEAD" || !methods.includes("GET"));
  return `${named === undefined ? "" : `${named.join(",")} `}${contextPath}${pattern}`;
}

/**
 * The rules, such that whatever passes them passed Shiro's. Where it is uncertain which of several rules
 * a path met, it has to pass them all.
 */
export function importRules(context: ChainContext, version: ShiroVersion | undefined): ImportedRule[] {
  const { setup, report } = context;
  const drafts = orderRules(setup, report).map((slot) => draftOf(slot, context));
  const forEverything = drafts.filter(({ pattern }) => pattern === EVERYTHING);
  if (forEverything.every(({ doubt }) => doubt !== undefined)) {
    drafts.push(lastRule(setup, version, forEverything.length > 0, report));
  }
  for (let index = drafts.length - 1; index >= 0; index--) {
    settleDoubt(drafts, index, report);
  }
  const global = translateGlobalFilters(context);
  for (const warning of global.warnings) {
    report.note(setup.web.lineOf("globalFilters"), `globalFilters run before every rule: ${warning}`);
  }
  const seen = new Set<string>();
  for (const draft of drafts.filter(({ pattern }) => pattern !== undefined)) {
    draft.steps = joinSteps(global.steps, draft.steps);
    if (seen.has(draft.segments.join("/"))) {
      remark(draft, `\`${draft.pattern}\` is left out: an earlier rule has the same paths`, report);
      draft.pattern = undefined;
    }
    seen.add(draft.segments.join("/"));
  }
  return drafts;
}

function remark(draft: Draft, message: string, report: Report): void {
  if (draft.pattern !== undefined && draft.line !== undefined && draft.steps.includes(CLOSED)) {
    report.block(draft.line, message);
  } else {
    report.note(draft.line, message);
  }
  comment(draft, message, report);
}

function comment({ line, comments }: Draft, message: string, report: Report): void {
  comments.push(line === undefined ? message : `${report.place(line)}: ${message}`);
}

function draftOf({ pattern: written, chains, line, isConditional }: Slot, context: ChainContext): Draft {
  const { report } = context;
  const read = readPattern(written);
  const translated = chains.map((chain) => translateChain(chain, line, context));
  const steps = joinSteps(...translated.map((chain) => chain.steps));
  const leftOut: Draft = { pattern: undefined, steps, comments: [], line, segments: [], doubt: undefined };
  if (read.kind === "dead") {
    remark(leftOut, `\`${written}\` ${read.reason}, so it never matched; it is left out`, report);
    return leftOut;
  }
  // The report asks for a placeholder once, and not for each of its rules.
  const isAskedFor = askForValues(written, line, report);
  const tell = isAskedFor ? comment : remark;
  const unreadable = describeUnreadable(written, isAskedFor);
  const conditional = isConditional
    ? `\`${written}\` is not certain to apply (a condition, a loop, or a place that Shiro may not read)`
    : undefined;
  const doubt = read.kind === "unreadable" ? unreadable : conditional;
  const guardsNothing = steps.length === 0 || (read.kind === "unreadable" && steps.join() === "logout");
  if (doubt !== undefined && guardsNothing) {
    tell(leftOut, `${doubt}; its \`${steps.join() || "anon"}\` is left out`, report);
    return leftOut;
  }
  const slash =
    read.kind === "finalSlash" ? `\`${written}\` now also matches without its final slash` : undefined;
  const draft = {
    ...leftOut,
    pattern: read.pattern,
    segments: segmentsOf(read.pattern),
    doubt: doubt ?? slash,
  };
  for (const { warnings, comments } of written === UNKNOWN ? [] : translated) {
    for (const warning of warnings) {
      remark(draft, `\`${written}\`: ${warning}`, report);
    }
    for (const each of comments) {
      comment(draft, each, report);
    }
  }
  if (steps.includes(CLOSED) && chains.every(isKnown) && chains.join() !== CLOSED) {
    draft.comments.push(`it was: ${chains.map((chain) => shownChain(chain, context.setup)).join(" or ")}`);
  }
  if (doubt !== undefined) {
    tell(
      draft,
      `${doubt}; until you write it out, \`${steps.join(", ")}\` guards all of \`${read.pattern}\` from here on`,
      report,
    );
  }
  return draft;
}

function describeUnreadable(written: string, hasPlaceholder: boolean): string {
  if (isKnown(written)) {
    return `the pattern \`${written}\` cannot be carried over`;
  }
  const subject = written === UNKNOWN ? "a rule" : `\`${written}\``;
  return hasPlaceholder
    ? `${subject} holds a placeholder`
    : `${subject} is built in a loop, or by code that is not followed`;
}

function settleDoubt(drafts: readonly Draft[], index: number, report: Report): void {
  const draft = drafts[index];
  if (draft?.doubt === undefined || draft.steps.includes("logout")) {
    return;
  }
  const later = drafts.slice(index + 1).filter(({ pattern }) => pattern !== undefined);
  if (draft.pattern === EVERYTHING) {
    // As a rule of its own it would hide all that follow, so each of them takes on its filters.
    for (const rule of later.filter(({ steps }) => !steps.includes("logout"))) {
      const steps = joinSteps(rule.steps, draft.steps);
      if (steps.join() !== rule.steps.join()) {
        rule.comments.push(
          `but for ${report.place(draft.line ?? 0)}, this would be: ${rule.steps.join(", ") || "anon"}`,
        );
        rule.steps = steps;
      }
    }
    draft.pattern = undefined;
    return;
  }
  const end = later.findIndex(({ segments }) => covers(segments, draft.segments));
  const rivals = later.slice(0, end + 1).filter(({ segments }) => mayOverlap(segments, draft.segments));
  const theirs = rivals.map(({ steps }) => steps.map((step) => (step === "logout" ? CLOSED : step)));
  const steps = joinSteps(draft.steps, ...theirs);
  if (steps.join() !== draft.steps.join()) {
    const own = draft.steps.join(", ") || "anon";
    remark(
      draft,
      `${draft.doubt}, so what Shiro tried next applies too: \`${own}\` became \`${steps.join(", ")}\``,
      report,
    );
    draft.steps = steps;
  }
}

function lastRule(
  { web, rules }: Setup,
  version: ShiroVersion | undefined,
  isGuarded: boolean,
  report: Report,
): Draft {
  const draft: Draft = {
    pattern: EVERYTHING,
    steps: [CLOSED],
    comments: [],
    line: undefined,
    segments: segmentsOf(EVERYTHING),
    doubt: undefined,
  };
  const setting = web.text("allowAccessByDefault")?.toLowerCase();
  const isOpen = setting === undefined ? version === 1 || version === 2 : setting === "true";
  if (rules.length === 0) {
    remark(
      draft,
      "the input has no chains, so every other path is closed; write them under `chains`",
      report,
    );
  } else if (isOpen) {
    const cause = setting === undefined ? `Shiro ${version}` : "allowAccessByDefault";
    // An unreadable rule is about to lend it its filters, and says so itself.
    if (!isGuarded) {
      remark(
        draft,
        `${cause} left unmatched paths open, so a last rule for \`/**\` does too; close it if you can`,
        report,
      );
    }
    draft.steps = [];
  } else if (version === undefined && setting === undefined) {
    const message = "unmatched paths are left closed. Shiro 1 and 2 left them open";
    report.block(undefined, `${message}; for that, add`, "--shiro 1");
    comment(draft, `${message}: for that, import with --shiro 1 or --shiro 2`, report);
  } else {
    remark(draft, "unmatched paths are closed, as they were in Shiro 3", report);
  }
  return draft;
}
