import { Budget, COST } from "./budget.ts";
import { composeAccents, foldCase, isAscii } from "./fold-case.ts";
import { ANY_SEGMENTS, isLiteralSegment } from "./pattern.ts";
import { type AppPolicy, appFor } from "./policy.ts";
import type { Rule } from "./rules.ts";

/** One way to read a request, and the rule that it meets. With no app or no rule, it is refused. */
export interface Reading<App extends AppPolicy = AppPolicy> {
  readonly method: string;
  readonly path: string;
  readonly ignoresCase: boolean;
  readonly app: App | undefined;
  readonly rule: Rule | undefined;
  /** Where there is more to say than that it has no app. */
  readonly whyUncovered?: string;
}

/** Takes a reading, and says whether it wants more. */
type Collect<App extends AppPolicy> = (reading: Reading<App>, counts: boolean) => boolean;

type Spelling = Pick<Reading, "method" | "path" | "ignoresCase">;

/** Finds the app and the rule for one path. */
type Find<App extends AppPolicy> = (path: string) => Pick<Reading<App>, "app" | "rule">;

export const SCRIPT_EXTENSIONS: readonly string[] = "php phtml phar cgi pl asp aspx ashx asmx cfm".split(" ");

export const SCRIPT_THEN_MORE: RegExp = new RegExp(`\\.(?:${SCRIPT_EXTENSIONS.join("|")})(?=/)`, "gi");
const MARKS = /\p{M}{2,}/gu;

/**
 * Looks up one spelling, and every shorter path that a server might serve for it.
 * Returns false if `collect` had enough before the end.
 */
export function readSpelling<App extends AppPolicy>(
  apps: readonly App[],
  spelling: Spelling,
  collect: Collect<App>,
  budget = new Budget(),
): boolean {
  const { method, ignoresCase } = spelling;
  const lookup = ignoresCase ? "findFolded" : "find";

  function find(path: string): ReturnType<Find<App>> {
    const app = appFor(apps, path, ignoresCase);
    return { app, rule: app?.rules[lookup](path, method, budget) };
  }

  return (
    readShortenings(spelling, find, apps.length, collect, budget) &&
    (apps.every(isAllAscii) || isAscii(spelling.path) || readComposed(apps, spelling, collect, budget))
  );
}

function isAllAscii({ prefix, rules }: AppPolicy): boolean {
  return rules.areAscii && isAscii(prefix);
}

/**
 * Reads the path once more, with its accents and those of the patterns composed, so that a rule guards a name
 * however either was typed. Being one more reading to pass, this never opens a path.
 */
function readComposed<App extends AppPolicy>(
  apps: readonly App[],
  { method, path: spelling, ignoresCase }: Spelling,
  collect: Collect<App>,
  budget: Budget,
): boolean {
  const lookup = ignoresCase ? "findFolded" : "find";
  budget.spend(costOfComposing(spelling) + apps.length * COST.lookup);
  if (budget.isSpent) {
    return false;
  }
  const places = apps.map((app) => {
    const prefix = composeAccents(app.prefix);
    return prefix === app.prefix ? app : { ...app, prefix };
  });

  function find(path: string): ReturnType<Find<App>> {
    const place = appFor(places, path, ignoresCase);
    const app = place && apps[places.indexOf(place)];
    return { app, rule: app?.rules.composed[lookup](path, method, budget) };
  }

  // A rule that names no accent has had its say on the path as it came.
  const collectAccented: Collect<App> = (reading, counts) =>
    collect(reading, counts && !isAscii(`${reading.app?.prefix}${reading.rule?.text}`));
  const composed = { method, path: composeAccents(spelling), ignoresCase };
  return readShortenings(composed, find, apps.length, collectAccented, budget);
}

/** The marks on one letter are put in order by an insertion sort. */
function costOfComposing(path: string): number {
  const moves = (path.match(MARKS) ?? []).reduce((sum, { length }) => sum + (length * length) / 2, 0);
  return path.length * COST.replacement + moves * COST.characterSearched;
}

function readShortenings<App extends AppPolicy>(
  { method, path: spelling, ignoresCase }: Spelling,
  find: Find<App>,
  appCount: number,
  collect: Collect<App>,
  budget: Budget,
): boolean {
  const wideBytes = Buffer.byteLength(spelling) - spelling.length;
  const costOfLookup = COST.lookup + appCount * COST.appTried + wideBytes * COST.wideBytePassed;

  function lookUp(path: string): Reading<App> {
    budget.spend(costOfLookup + path.length * COST.characterCopied);
    const { app, rule } = find(path);
    return { method, path, ignoresCase, app, rule };
  }

  /** `counts` narrows the rules that a weaker reading may be refused by. */
  function read(path: string, counts: (rule: Rule | undefined) => boolean, reading = lookUp(path)): boolean {
    if (!collect(reading, counts(reading.rule))) {
      return false;
    }
    if (path.length > 1 && path.endsWith("/")) {
      const shorter = lookUp(path.slice(0, -1));
      return collect(shorter, counts(shorter.rule)) && readWithoutExtension(shorter.path, counts);
    }
    return readWithoutExtension(path, counts);
  }

  // Spring and Rails serve /user/toAdd.json as /user/toAdd, and Spring does so with /user/toAdd.a.b too.
  function readWithoutExtension(path: string, counts: (rule: Rule | undefined) => boolean): boolean {
    const first = path.indexOf(".", path.lastIndexOf("/") + 2);
    if (first === -1) {
      return true;
    }
    const last = path.lastIndexOf(".");
    return (
      readStem(path.slice(0, last), counts) && (first === last || readStem(path.slice(0, first), counts))
    );
  }

  function readStem(stem: string, counts: (rule: Rule | undefined) => boolean): boolean {
    const reading = lookUp(stem);
    return collect(reading, counts(reading.rule) && isLiteralSegment(reading.rule?.pattern.segments.at(-1)));
  }

  const whole = lookUp(spelling);
  if (!read(spelling, always, whole)) {
    return false;
  }
  const hasDottedFolder = spelling.lastIndexOf(".", spelling.lastIndexOf("/")) !== -1;
  for (const { 0: extension, index } of hasDottedFolder ? spelling.matchAll(SCRIPT_THEN_MORE) : []) {
    const start = spelling.lastIndexOf("/", index);
    const end = index + extension.length;
    if (spellsOut(whole, start, end)) {
      continue;
    }
    // Apache runs /tool.php/x.css as the script, and a front controller serves /index.php/admin as /admin.
    if (
      !read(spelling.slice(0, end), always) ||
      !read(spelling.slice(0, start) + spelling.slice(end), startsLiterally)
    ) {
      return false;
    }
  }
  return true;
}

export function holdsScript(path: string): boolean {
  return `${path}/`.search(SCRIPT_THEN_MORE) !== -1;
}

function always(): boolean {
  return true;
}

function startsLiterally(rule: Rule | undefined): boolean {
  return isLiteralSegment(rule?.pattern.segments[0]);
}

/**
 * A rule that names a script, as in `/index.php/public/**`, was written with what follows it in mind.
 * It must be this very segment that the rule names: in `/admin/index.php/public/index.php`, a pattern
 * that ends in `/public/index.php` names the second script, and the server runs the first.
 */
function spellsOut({ rule, path, ignoresCase }: Reading, start: number, end: number): boolean {
  const script = path.slice(start + 1, end);
  const segments = rule?.pattern.segments ?? [];
  const position = segments.findIndex((segment) => {
    return isLiteralSegment(segment) && (ignoresCase ? foldCase(segment) : segment) === script;
  });
  if (position === -1) {
    return false;
  }
  if (segments.slice(0, position).includes(ANY_SEGMENTS)) {
    return path.indexOf(`/${script}`) === start && !path.includes(`/${script}`, end);
  }
  return path.split("/", position + 1).join("/").length === start;
}
