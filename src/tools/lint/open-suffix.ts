import type { App } from "../../config/apps.ts";
import { ANY_SEGMENTS } from "../../policy/pattern.ts";
import type { Rule } from "../../policy/rules.ts";
import { foldersOf, listByFolder } from "./folders.ts";
import { keepsAnyoneOut } from "./openness.ts";
import { reach } from "./reach.ts";
import { type Check, citeRule, positionOfRule } from "./warning.ts";

/** The first folder tried nearly always settles it, so this only bounds the work on odd files. */
const MAX_FOLDERS_TRIED = 16;

/** An open rule for a file extension in any folder also opens those files in the protected folders below it. */
export const openSuffixes: Check = (config) =>
  config.apps.flatMap((app) => {
    const openRules = app.rules.all.filter((rule) => isSuffixRule(rule) && !rule.chain.some(keepsAnyoneOut));
    const folders = openRules.length === 0 ? new Map() : protectedFoldersByAncestor(app);
    return openRules.flatMap((rule) => {
      const cut = findCut(app, rule, folders);
      if (cut === undefined) {
        return [];
      }
      return {
        ...positionOfRule(config, app, rule),
        code: "open-suffix",
        message: `\`${rule.text}\` opens paths such as \`${cut.path}\` inside ${citeRule(cut.folder)}`,
        remedy: `move it below line ${cut.folder.line}, or start it with the folder that holds these files`,
      };
    });
  });

function isSuffixRule({ pattern: { segments } }: Rule): boolean {
  const gap = segments.indexOf(ANY_SEGMENTS);
  return gap !== -1 && segments.slice(gap).some((segment) => segment !== ANY_SEGMENTS);
}

function protectedFoldersByAncestor(app: App): Map<string, Rule[]> {
  const appDepth = app.prefix.split("/").length - 1;
  return listByFolder(app.rules.all, (rule) => {
    const { segments } = rule.pattern;
    const depth = segments.length - 1;
    // The catch-all of an app is no folder: opening files in it is what a suffix rule is for.
    const isFolder = depth > appDepth && /^\*+$/.test(segments[depth] ?? "");
    return isFolder && rule.chain.some(keepsAnyoneOut) ? foldersOf(app, rule).slice(0, depth) : [];
  });
}

/** The last folder that `open` cuts into, so that moving the rule below it mends all of them. */
function findCut(
  app: App,
  open: Rule,
  folders: ReadonlyMap<string, readonly Rule[]>,
): { readonly folder: Rule; readonly path: string } | undefined {
  const below = folders.get(foldersOf(app, open).at(-1) ?? "/") ?? [];
  const ownDepth = open.pattern.segments.indexOf(ANY_SEGMENTS);
  for (const folder of below.slice(-MAX_FOLDERS_TRIED).reverse()) {
    const methods = [...(open.methods ?? folder.methods ?? ["GET"])];
    const method = methods.find((each) => folder.methods?.has(each) ?? true);
    if (folder.order > open.order && folder.pattern.segments.length - 1 > ownDepth && method !== undefined) {
      const result = reach(app, open, method, folder);
      if (result.kind === "reached") {
        return { folder, path: result.path };
      }
    }
  }
  return undefined;
}
