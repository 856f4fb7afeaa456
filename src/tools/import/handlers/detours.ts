import { ANY_SEGMENTS } from "../../../policy/pattern.ts";
import type { Handler, Routing, Template } from "./handler.ts";
import { overlaps } from "./overlap.ts";
import { springTemplates } from "./templates.ts";

/** Requests that a handler gets, or may get. */
export interface Claim extends Handler {
  /** Why these paths come to the handler, if they are not its own. */
  readonly detour: string | undefined;
  /** Whether a POST is to meet its checks as well. */
  readonly takesPosedPost: boolean;
}

const POSED_METHODS = ["PUT", "PATCH", "DELETE"];

/** The handlers, and the other ways in which Spring leads to those that have checks. With no chains, all else is closed. */
export function claimsOf(handlers: readonly Handler[], routing: Routing, hasChains: boolean): Claim[] {
  const posts = handlers.filter(({ methods }) => methods?.includes("POST") ?? true);
  return handlers.flatMap((handler) => {
    const claim = {
      ...handler,
      detour: undefined,
      takesPosedPost: (hasChains || routing.readsMethodField) && takesPosedPost(handler, posts, routing),
    };
    return handler.framework === "spring" && routing.matchesSuffixes ? withSuffixes(claim) : [claim];
  });
}

/** Spring first tries each template that has no dot with `.*` after it. */
function withSuffixes(claim: Claim): Claim[] {
  const { template, checks } = claim;
  const { written, segments } = template;
  const isCovered = !written.endsWith("/") && segments.at(-1)?.endsWith("*");
  const suffixed = (checks.length === 0 || isCovered ? [] : springTemplates(`${written}.*`)).map((each) => ({
    ...withSuffixRanks(each, 0),
    // The same paths, since a lone dot is refused, but not to be mistaken for a regular expression.
    segments: each.segments.map((segment) => (segment === ".*" ? ".?*" : segment)),
  }));
  return [
    { ...claim, template: withSuffixRanks(template, written.includes(".") ? 0 : 2) },
    ...suffixed.map((each) => detourOf(claim, each, "with any suffix")),
  ];
}

/** A template that matched with a suffix counts as that much longer, and length is the last part of a rank. */
function withSuffixRanks(template: Template, gain: number): Template {
  const { ranks } = template;
  return { ...template, ranks: [...ranks, ...ranks.map((rank) => rank.with(-1, (rank.at(-1) ?? 0) - gain))] };
}

/**
 * Where no handler takes POST, guarding it costs nothing, whatever the app does with `_method`.
 * Before Spring 4.3.18, the field could name GET as well.
 */
function takesPosedPost(handler: Handler, posts: readonly Handler[], routing: Routing): boolean {
  const { methods, checks, framework, template } = handler;
  if (methods === undefined || methods.includes("POST") || checks.length === 0) {
    return false;
  }
  const isRead = framework === "spring" && routing.readsMethodField;
  const isWrite = methods.some((method) => POSED_METHODS.includes(method));
  return (
    (isRead && isWrite) ||
    ((isRead || isWrite) && !posts.some((post) => overlaps(post.template.segments, template.segments)))
  );
}

/**
 * Spring 6 gives `/files/index/` to the handler of `/files/**`, and not to that of `/files/index`. The gateway's
 * `/files/index` covers both, so `/files/index/*` has to go before it.
 */
export function finalSlashDetours(claim: Claim, catchAlls: readonly Claim[]): Claim[] {
  const { segments } = claim.template;
  const withSlash = [...segments, "*"];
  return (segments.includes(ANY_SEGMENTS) || claim.detour !== undefined ? [] : catchAlls)
    .filter(({ template }) => overlaps(template.segments, [...segments, ""]))
    .filter(({ checks }) => !checks.every((check) => claim.checks.includes(check)))
    .map((each) => detourOf(each, { ...each.template, segments: withSlash }, "by a final slash"));
}

export function isCatchAll({ framework, template, checks, detour }: Claim): boolean {
  const endsInWildcard = /\/(?:\*\*?|\{\*\w+\})$/.test(template.written);
  return framework === "spring" && checks.length > 0 && detour === undefined && endsInWildcard;
}

function detourOf(claim: Claim, template: Template, detour: string): Claim {
  return { ...claim, template: { ...template, isExact: false }, detour };
}
