import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import { ANY_SEGMENTS, isLiteralSegment } from "../../policy/pattern.ts";
import type { Rule } from "../../policy/rules.ts";
import { foldersOf, listByFolder } from "./folders.ts";
import { keepsAnyoneOut } from "./openness.ts";
import { patternOf, ruleAt, shadowsOf } from "./reach.ts";
import { type Comparison, strictnessComparison } from "./strictness.ts";
import { type Check, citeRule, positionOfRule, type Warning } from "./warning.ts";

/** A pattern that stops at a folder's name, or one level below it. */
interface Folder {
  readonly segments: readonly string[];
  /** `/admin`, as against `/admin/*` and `/admin*`. */
  readonly isBare: boolean;
}

/** Names that stand for a part of a site far more often than for one page. */
const AREA =
  /^(?:(?:\w+[-_])?admin(?:istrat(?:or|ion))?|manage(?:r|ment)?|internal|private|secure|protected|restricted|staff|back(?:end|office)|console|actuator)$/i;

const SINGLE_PAGE = /^(?:metrics|health[z]?|status|server-status|version|graphql)$/i;

/** A role says who belongs somewhere. A permission more often names what one handler does. */
const ROLE_FILTERS: ReadonlySet<string> = new Set(["roles", "anyRole"]);

/** `/admin` and `/admin/*` do not cover `/admin/users/7`, though nginx and servlet mappings read them so. */
export const openFolders: Check = async (config) => {
  const compare = strictnessComparison(config);
  const warnings: Warning[] = [];
  for (const app of config.apps) {
    const guards = app.rules.all.filter(
      ({ chain, pattern }) => chain.some(keepsAnyoneOut) && !pattern.segments.includes(ANY_SEGMENTS),
    );
    const guardsByFolder = listByFolder(guards, (rule) => foldersOf(app, rule));
    for (const rule of guards) {
      const folder = folderNamedBy(app, rule);
      if (folder !== undefined && looksMeantAsFolder(app, rule, folder, guardsByFolder)) {
        warnings.push(...(await warnIfOpen(config, app, rule, folder, compare)));
      }
    }
  }
  return warnings;
};

function folderNamedBy(app: App, rule: Rule): Folder | undefined {
  const { segments } = patternOf(app, rule);
  const last = segments.at(-1) ?? "";
  const [, name, star] = /^([\p{L}\p{M}\p{N}_-]+)(\.?\*+)?$/u.exec(last) ?? [];
  const named = [...segments.slice(0, -1), ...(name === undefined ? [] : [name])];
  return (name !== undefined || last === "*") && named.every(isLiteralSegment)
    ? { segments: named, isBare: name !== undefined && star === undefined }
    : undefined;
}

/** Where rules name an app's handlers one by one, as imported ones do, each means just what it says. */
function looksMeantAsFolder(
  app: App,
  rule: Rule,
  { segments, isBare }: Folder,
  guardsByFolder: ReadonlyMap<string, readonly Rule[]>,
): boolean {
  const appDepth = app.prefix.split("/").length - 1;
  const guardsWithin = (depth: number): number =>
    guardsByFolder.get(pathOf(segments.slice(0, depth)))?.length ?? 0;
  const needsRole = rule.chain.some(({ name }) => ROLE_FILTERS.has(name));

  if (AREA.test(segments.at(-1) ?? "")) {
    const isServletMapping = !isBare && rule.methods === undefined && needsRole;
    // The two are `/admin` and `/admin/*`.
    return (
      isServletMapping || (guardsWithin(segments.length) <= 2 && !(isBare && rule.methods !== undefined))
    );
  }
  if (rule.methods !== undefined || guardsWithin(Math.min(segments.length, appDepth + 1)) > 1) {
    return false;
  }
  const isAtTop = segments.length <= appDepth + 1;
  return isBare ? isAtTop && needsRole && !SINGLE_PAGE.test(segments.at(-1) ?? "") : isAtTop || needsRole;
}

async function warnIfOpen(
  config: Config,
  app: App,
  rule: Rule,
  { segments, isBare }: Folder,
  compare: Comparison,
): Promise<Warning[]> {
  const [method = "GET"] = rule.methods ?? [];
  const path = pathOf([...segments, "x", ...(isBare ? [] : ["y"])]);
  const fallback = ruleAt(app, path, method);
  // A rule of the folder's own shows that its author thought of what lies below.
  if (fallback === undefined || foldersOf(app, fallback).length > segments.length) {
    return [];
  }
  const who = await compare(app, fallback, rule, method);
  // A rule that is never reached has a warning of its own.
  if (who === undefined || shadowsOf(app, rule) !== undefined) {
    return [];
  }
  const whole = pathOf([...rule.pattern.segments.slice(0, segments.length), ANY_SEGMENTS]).replace(
    /\.?\*+(?=\/)/,
    "",
  );
  return [
    {
      ...positionOfRule(config, app, rule),
      code: "open-folder",
      message: `\`${rule.text}\` does not cover \`${path}\`, which ${citeRule(fallback)} opens to ${who}`,
      remedy: `write \`${whole}\` for the whole folder, or add a rule for \`${whole}\` below this one`,
    },
  ];
}

function pathOf(segments: readonly string[]): string {
  return `/${segments.join("/")}`;
}
