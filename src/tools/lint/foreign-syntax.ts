import { ANY_SEGMENTS } from "../../policy/pattern.ts";
import type { Rule } from "../../policy/rules.ts";
import { type Check, positionOfRule } from "./warning.ts";

/** Something that has a meaning in another tool's patterns, and what stands for it in an Ant pattern. */
interface Idiom {
  readonly name: string;
  readonly pattern: RegExp;
  readonly replacement: string;
}

const VARIABLE = "a path variable";
const EXPRESSION = "a regular expression";
const MAX_PATTERNS_SUGGESTED = 6;

/** `{a,b}` and `(a|b)`. Digits alone, as in `\d{2,4}`, are a number of repeats. */
const CHOICE = /\{(?!\d*,\d*\})([^{}:]*,[^{}:]*)\}|\((?:\?:)?([^()]*\|[^()]*)\)/;

/** In the order in which they are rewritten. */
const IDIOMS: readonly Idiom[] = [
  { name: "a query", pattern: /\?[\w.[\]-]+=.*$/g, replacement: "" },
  // The rest of the path, as Spring, ASP.NET, Go, FastAPI, Flask, Next.js and Express write it.
  {
    name: VARIABLE,
    pattern:
      /(?<=\/)(?:\{(?:\*+\w*|\w+\.{3}|\w+:\s*(?:path|\.[*+]))\}|<path:\w+>|\[+\.{3}\w+\]+|:\w+(?:[*+]|\(\.[*+]\)))(?=\/|$)/g,
    replacement: "**",
  },
  { name: VARIABLE, pattern: /\$?\{(?![\d,]+\})(?:[^{}]|\{[^{}]*\})*\}/g, replacement: "*" },
  { name: EXPRESSION, pattern: /\(\?P?<\w+>[^()]*\)/g, replacement: "*" },
  { name: VARIABLE, pattern: /<[\w:]+>|(?<=\/)\[[A-Za-z_]\w*\](?=[/.]|$)/g, replacement: "*" },
  // A colon inside a segment is ordinary, as in `/wiki/Special:Log` and `/v1/jobs:cancel`.
  { name: VARIABLE, pattern: /(?<=[/.-]):[A-Za-z_]\w*(?:\([^()]*\))?\??/g, replacement: "*" },
  { name: EXPRESSION, pattern: /\(\/\.[*+]\)\??|\/(?:\.[*+]|\(\.[*+]\))(?=\/|\$?$)/g, replacement: "/**" },
  { name: EXPRESSION, pattern: /(?<=\/)(?:\.[*+]|\(\.[*+]\))/g, replacement: "**/*" },
  { name: EXPRESSION, pattern: /\(\.[*+]\)|\.\+/g, replacement: "*" },
  {
    name: EXPRESSION,
    pattern: /(\()?(?:\[[^[\]]+\]|\\[dwsDWS])(?:[*+]|\{[\d,]+\})(?:\))?/g,
    replacement: "*",
  },
  { name: EXPRESSION, pattern: /\[[^[\]]+\]|\\[dwsDWS]/g, replacement: "?" },
  { name: EXPRESSION, pattern: /\\(?=[./-])|(?:\/\?)?\$$/g, replacement: "" },
  { name: VARIABLE, pattern: /\{\d+\}/g, replacement: "*" },
];

/** Such a rule matches only a path that holds the very characters, and leaves what was meant to later rules. */
export const foreignSyntax: Check = (config) =>
  config.apps.flatMap((app) =>
    app.rules.all.flatMap((rule) => {
      const start = rule.text.indexOf("/");
      const { found, patterns } = translate(rule.text.slice(start));
      if (found === undefined || isForDotFiles(rule, found.text)) {
        return [];
      }
      const keys = patterns.map((pattern) => `\`${rule.text.slice(0, start)}${pattern}\``);
      const isAmbiguous =
        found.text === ".*" &&
        rule.text.endsWith("/.*") &&
        rule.chain.some(({ name }) => name === "noAccess");
      const forDotFiles = isAmbiguous
        ? `, or \`${rule.text.replace(/\.\*$/, "**/.*")}\` for names that start with a dot`
        : "";
      return {
        ...positionOfRule(config, app, rule),
        code: "foreign-syntax",
        message: `in \`${rule.text}\`, \`${found.text}\` is not read as ${found.name}, so the rule misses the paths that it seems to name`,
        remedy:
          keys.length === 1
            ? `write ${keys[0]}${forDotFiles}`
            : `write a rule for each, such as ${keys.join(" and ")}`,
      };
    }),
  );

interface Translation {
  /** The first idiom that was met. */
  readonly found: { readonly name: string; readonly text: string } | undefined;
  readonly patterns: readonly string[];
}

function translate(written: string): Translation {
  const [choice] = CHOICE.exec(written) ?? [];
  let found = choice === undefined ? undefined : { name: "a choice", text: choice };
  let patterns = expandChoices(written);
  for (const { name, pattern, replacement } of IDIOMS) {
    const [text] = patterns.flatMap((each) => each.match(pattern) ?? []);
    if (text !== undefined) {
      found ??= { name, text: text.replace(/^\/(?=.)/, "") };
      patterns = patterns.map((each) => each.replace(pattern, replacement));
    }
  }
  return { found, patterns: [...new Set(patterns)] };
}

function expandChoices(written: string): string[] {
  let patterns = [written];
  while (patterns.some((pattern) => CHOICE.test(pattern))) {
    patterns = patterns
      .flatMap((pattern) => {
        const [, inBraces, inParentheses] = CHOICE.exec(pattern) ?? [];
        const options = inBraces?.split(",") ?? inParentheses?.split("|") ?? [""];
        return options.map((option) => pattern.replace(CHOICE, () => option.trim()));
      })
      .slice(0, MAX_PATTERNS_SUGGESTED);
  }
  return patterns;
}

/** `.*` is also good Ant for a name that starts with a dot: in any folder, or closed at the root. */
function isForDotFiles({ pattern: { segments }, chain }: Rule, idiom: string): boolean {
  const position = segments.indexOf(idiom);
  const isClosed = chain.some(({ name }) => name === "noAccess");
  return idiom === ".*" && (segments[position - 1] === ANY_SEGMENTS || (position === 0 && isClosed));
}
