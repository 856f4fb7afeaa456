import type { App } from "../../config/apps.ts";
import { OWN_PREFIX } from "../../config/login-settings.ts";
import type { Step } from "../../policy/chain.ts";
import { composeAccents, foldCase, isAscii } from "../../policy/fold-case.ts";
import { ANY_SEGMENTS, isLiteralSegment, type Pattern } from "../../policy/pattern.ts";
import { implies, parsePermission } from "../../policy/permission.ts";
import type { Rule } from "../../policy/rules.ts";
import { isAdminHost } from "../../web/common/site.ts";
import type { Landmark } from "./pattern-machine.ts";
import type { Form } from "./tracks.ts";
import { type Both, isPlugin, onBoth, opposite, SIDES, type Side, type Versions } from "./versions.ts";

/** Every pattern that has a say on one host, in either file. */
export function landmarksOn(versions: Versions, host: string): Landmark[] {
  const { configs } = versions;
  const apps = onBoth((side) => configs[side].policy.appsOn(host));
  const ownPages = onBoth((side) => ownPagesOn(versions, side, host, apps[side]));
  const arePagesEdited = JSON.stringify(ownPages.old) !== JSON.stringify(ownPages.new);
  return SIDES.flatMap((side) => [
    ...ownPages[side].map(({ path }) => ({ pattern: patternOf(path), isEdited: arePagesEdited })),
    ...apps[side].flatMap((app) => landmarksOf(versions, side, app, apps)),
  ]);
}

/** Those in which some app of the host reads its paths. */
export function formsOf(apps: readonly App[]): Form[] {
  const ignoresCase = apps.some(({ pathCase }) => pathCase !== "sensitive");
  const cases: Form[] = ignoresCase ? [String, foldCase] : [String];
  const hasAccents = apps.some(({ prefix, rules }) => !rules.areAscii || !isAscii(prefix));
  const composed = cases.map((form) => (text: string) => composeAccents(form(text)));
  return hasAccents ? [...cases, ...composed] : cases;
}

/** The paths that the gateway may answer itself, each with what decides whether it does. */
function ownPagesOn({ configs }: Versions, side: Side, host: string, apps: readonly App[]) {
  const { login, realms, session, publicUrl } = configs[side];
  const isCentral = publicUrl?.hostname === host && [realms.length, apps.length, session.cookie.domain];
  return [
    { path: `${isAdminHost(configs[side], host) ? "" : OWN_PREFIX}/${ANY_SEGMENTS}` },
    { path: login.url, isCentral },
    ...apps.flatMap(({ login: { url, submitUrl, page }, realms: known }) =>
      [url, submitUrl].map((path) => ({ path, page, hasRealms: known.length > 0 })),
    ),
  ];
}

function landmarksOf(versions: Versions, side: Side, app: App, apps: Both<readonly App[]>): Landmark[] {
  const other = opposite(side);
  const twin = apps[other].find(
    (each) => settingsOf(versions, other, each) === settingsOf(versions, side, app),
  );
  const twinRules = twin?.rules.all ?? [];
  const positions = new Map(twinRules.map((rule, index) => [meaningOfRule(versions, other, rule), index]));
  const list = {};
  let latest = -1;

  const rules = app.rules.all.map((rule) => {
    // The rules that are left unmarked stand in the same order in both files.
    const position = positions.get(meaningOfRule(versions, side, rule)) ?? -1;
    const isInOrder = position > latest;
    latest = Math.max(latest, position);
    return {
      pattern: rule.pattern,
      list,
      hidesLater: rule.methods === undefined,
      takesExtension: isLiteralSegment(rule.pattern.segments.at(-1)),
      isEdited: !isInOrder || rule.chain.some((step) => meetsEditedRole(versions, step)),
    };
  });
  return [{ pattern: patternOf(`${app.prefix}/${ANY_SEGMENTS}`), isEdited: twin === undefined }, ...rules];
}

export function meaningOfRule(versions: Versions, side: Side, rule: Rule): string {
  const methods = [...(rule.methods ?? [])].sort();
  return JSON.stringify([methods, rule.pattern.segments, versions.meaningOfChain(side, rule)]);
}

function settingsOf(versions: Versions, side: Side, { prefix, pathCase, mode, realms }: App): string {
  return JSON.stringify([prefix, pathCase, mode, realms.map((name) => versions.realmId(side, name)).sort()]);
}

function meetsEditedRole({ editedRoles }: Versions, step: Step): boolean {
  if (step.name !== "perms" && step.name !== "anyPerm") {
    return editedRoles.size > 0 && (step.name === "rest" || isPlugin(step));
  }
  const wanted = (step.parameters ?? []).map(parsePermission);
  return [...editedRoles.values()].flat().some((held) => wanted.some((each) => implies(held, each)));
}

function patternOf(path: string): Pattern {
  return { segments: path.split("/").slice(1) };
}
