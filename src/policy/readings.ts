import { foldCase } from "./fold-case.ts";
import { isLiteralSegment } from "./pattern.ts";
import { type AppPolicy, appFor } from "./policy.ts";
import type { Rule } from "./rules.ts";

/** One way to read a request, and the rule that it meets. With no app or no rule, it is refused. */
export interface Reading<App extends AppPolicy = AppPolicy> {
  readonly method: string;
  readonly path: string;
  readonly ignoresCase: boolean;
  readonly app: App | undefined;
  readonly rule: Rule | undefined;
}

/** Takes a reading, and says whether it wants more. */
type Collect<App extends AppPolicy> = (reading: Reading<App>, counts: boolean) => boolean;

const SCRIPT_THEN_MORE = /\.(?:php|phtml|cgi|pl|asp|aspx|ashx|asmx|cfm)(?=\/)/gi;

/**
 * Looks up one spelling, and every shorter path that a server might serve for it.
 * Returns false if `collect` had enough before the end.
 */
export function readSpelling<App extends AppPolicy>(
  apps: readonly App[],
  { method, path: spelling, ignoresCase }: Pick<Reading, "method" | "path" | "ignoresCase">,
  collect: Collect<App>,
): boolean {
  function lookUp(path: string): Reading<App> {
    const app = appFor(apps, path, ignoresCase);
    const rule = ignoresCase ? app?.rules.findFolded(path, method) : app?.rules.find(path, method);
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

  // Spring and Rails serve /user/toAdd.json as /user/toAdd.
  function readWithoutExtension(path: string, counts: (rule: Rule | undefined) => boolean): boolean {
    const dot = path.lastIndexOf(".");
    if (dot <= 0 || path[dot - 1] === "/" || path.includes("/", dot)) {
      return true;
    }
    const reading = lookUp(path.slice(0, dot));
    return collect(reading, counts(reading.rule) && isLiteralSegment(reading.rule?.pattern.segments.at(-1)));
  }

  const whole = lookUp(spelling);
  if (!read(spelling, always, whole)) {
    return false;
  }
  for (const { 0: extension, index } of spelling.includes(".") ? spelling.matchAll(SCRIPT_THEN_MORE) : []) {
    const start = spelling.lastIndexOf("/", index);
    const end = index + extension.length;
    if (spellsOut(whole, spelling.slice(start + 1, end))) {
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

function always(): boolean {
  return true;
}

function startsLiterally(rule: Rule | undefined): boolean {
  return isLiteralSegment(rule?.pattern.segments[0]);
}

/** A rule that names a script, as in `/index.php/public/**`, was written with what follows it in mind. */
function spellsOut({ rule, ignoresCase }: Reading, script: string): boolean {
  return (
    rule?.pattern.segments.some((segment) => {
      return isLiteralSegment(segment) && (ignoresCase ? foldCase(segment) : segment) === script;
    }) === true
  );
}
