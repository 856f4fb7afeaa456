import { InputError } from "../../../base/errors.ts";
import type { Report } from "../report.ts";
import { type Source, shellWord } from "../sources.ts";
import type { Build } from "./builds.ts";

/** The one app that is imported, out of a tree that may hold several. */
export interface ChosenApp {
  /** False for the files of other apps. */
  includes(file: string): boolean;
  /** Whether the app is seen to depend on the file's module. */
  isDeployed(file: string): boolean;
  /** Whether the file is in the module that starts the app. */
  isOwn(file: string): boolean;
}

const USES_SHIRO = /org\.apache\.shiro|^\s*\[urls\]/m;

function startsAnApp({ file, text }: Source): boolean {
  return (
    file.endsWith("WEB-INF/web.xml") || (file.endsWith(".java") && /^\s*@SpringBootApplication\b/m.test(text))
  );
}

/** Another app's handlers would hide this one's, and its properties would move them. */
export function chooseApp(sources: readonly Source[], builds: readonly Build[], report: Report): ChosenApp {
  const deepestFirst = builds.map(({ folder }) => folder).sort((one, other) => other.length - one.length);
  const moduleOf = (file: string) => deepestFirst.find((folder) => file.startsWith(`${folder}/`)) ?? ".";
  const apps = [...new Set(sources.filter(startsAnApp).map(({ file }) => moduleOf(file)))];
  const withShiro = new Set(
    sources
      .filter(({ file, text }) => !file.endsWith("pom.xml") && USES_SHIRO.test(text))
      .map(({ file }) => moduleOf(file)),
  );
  const shiroApps = apps.filter((app) =>
    [...dependenciesOf(app, builds)].some((each) => withShiro.has(each)),
  );
  const candidates = shiroApps.length > 0 ? shiroApps : apps;
  // An app that another builds upon is a library to it.
  const [chosen, ...rivals] = candidates.filter(
    (app) => !candidates.some((other) => other !== app && dependenciesOf(other, builds).has(app)),
  );
  if (chosen === undefined) {
    return { includes: () => true, isDeployed: () => true, isOwn: () => true };
  }
  if (rivals.length > 0) {
    const exclusions = rivals.map((folder) => `--exclude ${shellWord(folder)}`).join(" ");
    throw new InputError(
      `this folder holds several apps, and each needs an import of its own. For ${chosen}, add ${exclusions}`,
    );
  }
  const deployed = dependenciesOf(chosen, builds);
  const others = apps.filter((app) => !deployed.has(app));
  if (others.length > 0) {
    report.note(undefined, `the app is ${chosen}. Left out, as apps of their own: ${others.join(", ")}`);
  }
  return {
    includes: (file) => !others.includes(moduleOf(file)),
    isDeployed: (file) => deployed.has(moduleOf(file)),
    isOwn: (file) => moduleOf(file) === chosen,
  };
}

/** The module itself included. A module inherits what the builds in the folders above it need. */
function dependenciesOf(start: string, builds: readonly Build[]): Set<string> {
  const found = new Set([start]);
  for (const folder of found) {
    const own = builds.filter((build) => build.folder === "." || `${folder}/`.startsWith(`${build.folder}/`));
    for (const needed of builds.filter(({ name }) => own.some(({ needs }) => needs.includes(name)))) {
      found.add(needed.folder);
    }
  }
  return found;
}
