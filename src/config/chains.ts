import { InputError } from "../base/errors.ts";
import { compileStep, type FilterType, type Step, splitChain } from "../policy/chain.ts";
import { foldCase } from "../policy/fold-case.ts";
import { compileGlob } from "../policy/glob.ts";
import { ANY_SEGMENTS, type Pattern } from "../policy/pattern.ts";
import { parseRuleKey, type Rule } from "../policy/rules.ts";
import { checkIdentifier } from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import { describeLookalike } from "../yaml/yaml-syntax.ts";
import type { Path } from "../yaml/yaml-values.ts";

/** The file, and the names that an app or an OpenID client may use in it. */
export interface PolicyContext {
  readonly source: YamlFile;
  readonly filters: ReadonlyMap<string, FilterType>;
  readonly realmNames: readonly string[];
}

interface ChainContext extends Pick<PolicyContext, "source" | "filters"> {
  /** Undefined if the app's `path` is itself at fault. */
  readonly prefix: string | undefined;
  readonly ignoresCase: boolean;
}

/** Compiles the `chains:` at `path`, reporting each faulty pattern and each faulty filter. */
export function compileChains(path: Path, context: ChainContext): Rule[] {
  const { source } = context;
  const rules: Rule[] = [];
  const linesByMeaning = new Map<string, number>();

  for (const text of source.namesAt(path)) {
    const rulePath = [...path, text];
    const key = source.attempt(rulePath, () => parseKey(text, context), "key");
    const chain = compileChain(rulePath, context);
    if (key === undefined) {
      continue;
    }
    const { line } = source.positionOf(rulePath, "key");
    const meaning = `${[...(key.methods ?? [])].sort()} ${key.pattern.segments.join("/")}`;
    const earlier = linesByMeaning.get(meaning);
    if (earlier !== undefined) {
      source.report(rulePath, `\`${text}\` repeats the pattern on line ${earlier}; keep one`, "key");
    }
    linesByMeaning.set(meaning, line);
    rules.push({ ...key, text, line, order: rules.length, chain });
  }
  return rules;
}

function parseKey(text: string, { prefix, ignoresCase }: ChainContext): Pick<Rule, "methods" | "pattern"> {
  // Full-width punctuation is ordinary in a Chinese or Japanese path, but not as a separator of methods.
  checkIdentifier(
    text.replace(/(?<=\/.*)[\uff0c\u3001\uff1a\u3010\u3011\u3000]/g, "_").replaceAll("\t", " "),
  );
  const key = parseRuleKey(text);
  if (prefix !== undefined && !reachesPrefix(key.pattern, prefix, ignoresCase)) {
    throw new InputError(
      `\`${text}\` lies outside this app's path; patterns are whole paths, so start it with \`${prefix}\``,
    );
  }
  return key;
}

function reachesPrefix({ segments }: Pattern, prefix: string, ignoresCase: boolean): boolean {
  const spell = ignoresCase ? foldCase : String;
  for (const [index, wanted] of prefix.split("/").slice(1).entries()) {
    const segment = segments[index];
    if (segment === ANY_SEGMENTS) {
      return true;
    }
    if (segment === undefined || !compileGlob(spell(segment)).matches(spell(wanted))) {
      return false;
    }
  }
  return true;
}

/** A chain is one text or a list of them. Any other shape is the schema's to report. */
function compileChain(path: Path, { source, filters }: ChainContext): Step[] {
  const steps: Step[] = [];

  for (const textPath of source.itemPaths(path)) {
    const chain = source.valueAt(textPath);
    if (typeof chain !== "string") {
      continue;
    }
    const lookalike = describeLookalike(chain);
    if (lookalike !== undefined) {
      source.report(textPath, lookalike);
      continue;
    }
    for (const { text, offset } of splitChain(chain)) {
      const step = source.attempt(textPath, () => compileStep(text, filters), offset);
      if (steps.at(-1)?.name === "logout") {
        source.report(
          textPath,
          `\`${text}\` would never run, because \`logout\` ends the chain; put it first`,
          offset,
        );
      }
      if (step !== undefined) {
        steps.push(step);
      }
    }
  }
  return steps;
}
