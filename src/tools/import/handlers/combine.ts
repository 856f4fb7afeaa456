import { foldCase } from "../../../policy/fold-case.ts";
import { joinSteps } from "../chains.ts";
import { CLOSED } from "../filters.ts";
import { segmentsOf } from "../patterns.ts";
import type { ImportedRule } from "../rules.ts";
import type { HandlerRule } from "./order.ts";
import { includes, intersection, overlapsWithSlash } from "./overlap.ts";

interface Placed extends ImportedRule {
  readonly segments: readonly string[];
}

/** Each of these already turns away whoever `user` would. */
const IMPLIES_USER = /^(?:authc$|(?:roles|anyRole|perms|anyPerm)\[)/;

/**
 * A request had to pass Shiro's chain and then its handler's annotations, but meets only one rule here. So the
 * handlers go first, each with the filters of the chain that covers it, and the chains follow for all else.
 * `assumed` stands in for the chains if the input has none.
 */
export function combineRules(
  handlerRules: readonly HandlerRule[],
  chainRules: readonly ImportedRule[],
  assumed: ((rule: HandlerRule) => readonly string[]) | undefined,
): ImportedRule[] {
  const chains = chainRules.flatMap((rule) =>
    rule.pattern ? { ...rule, segments: segmentsOf(rule.pattern) } : [],
  );
  const combined: Placed[] = [];
  for (const handler of handlerRules) {
    const rules = assumed
      ? [ruleOf(handler, handler.segments, assumed(handler))]
      : withChains(handler, chains);
    for (const rule of rules) {
      combined.push(...whatIsLeft(rule, combined));
    }
  }
  const isTaken = ({ pattern }: ImportedRule) =>
    pattern !== undefined &&
    whatIsLeft({ pattern, segments: segmentsOf(pattern), steps: [], comments: [] }, combined).length === 0;
  const heading = { pattern: undefined, steps: [], comments: ["Shiro's chains, for all other requests."] };
  return [
    ...combined,
    ...(combined.length > 0 && !assumed ? [heading] : []),
    ...chainRules.filter((rule) => !isTaken(rule)),
  ];
}

function withChains(handler: HandlerRule, chains: readonly Placed[]): Placed[] {
  const { segments } = handler;
  const end = chains.findIndex((chain) => includes(chain.segments, segments));
  const covering = chains[end]?.steps ?? [CLOSED];
  const folded = segments.map(foldCase);
  const partial = chains
    .slice(0, end === -1 ? undefined : end)
    .filter((chain) => overlapsWithSlash(folded, chain.segments.map(foldCase)))
    .map(({ steps, segments: theirs }) => ({ steps, shared: intersection(segments, theirs) }));
  // Where no pattern says which paths another chain took, all of them have to pass it.
  const unplaced = partial
    .filter(({ shared }) => shared === undefined)
    .flatMap(({ steps }) => steps.map((step) => (step === "logout" ? CLOSED : step)));
  const placed = partial.flatMap(({ steps, shared }) =>
    shared === undefined || steps.join() === covering.join()
      ? []
      : ruleOf(handler, shared, [...unplaced, ...steps]),
  );
  // Shiro's `logout` let no request through to a handler.
  return covering.includes("logout") && partial.length === 0
    ? []
    : [...placed, ruleOf(handler, segments, [...unplaced, ...covering])];
}

function ruleOf(
  { methods, checks, comment }: HandlerRule,
  segments: readonly string[],
  chain: readonly string[],
): Placed {
  const steps = joinSteps(chain, checks);
  return {
    methods,
    segments,
    pattern: `/${segments.join("/")}`,
    steps: steps.some((step) => IMPLIES_USER.test(step)) ? steps.filter((step) => step !== "user") : steps,
    comments: [comment],
  };
}

/** The rule without the methods that earlier rules take on all of its paths, or nothing. */
function whatIsLeft(rule: Placed, earlier: readonly Placed[]): Placed[] {
  const wider = earlier.filter(({ segments }) => includes(segments, rule.segments));
  const taken = wider.flatMap(({ methods = [] }) =>
    methods.includes("GET") ? [...methods, "HEAD"] : methods,
  );
  const methods = rule.methods?.filter((method) => !taken.includes(method));
  return wider.some((each) => each.methods === undefined) || methods?.length === 0
    ? []
    : [{ ...rule, methods }];
}
