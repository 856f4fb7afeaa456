import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { Rule } from "../../policy/rules.ts";
import { formatProblem, type Position, type Problem } from "../../yaml/problems.ts";

/** Something that works as written, and is probably not what was meant. */
export interface Warning extends Problem {
  /** The name under which the docs list it, such as `unreachable-rule`. */
  readonly code: string;
  readonly remedy: string;
}

/** One kind of warning. It reads the configuration and nothing else. */
export type Check = (config: Config) => Warning[] | Promise<Warning[]>;

export function formatWarning(warning: Warning): string {
  return formatProblem(
    { ...warning, message: `${warning.message}; ${warning.remedy} [${warning.code}]` },
    "warning: ",
  );
}

export function positionOfRule({ source }: Config, app: App, rule: Rule): Position {
  return source.positionOf(["apps", app.name, "chains", rule.text], "key");
}

export function citeRule({ text, line }: Rule): string {
  return `\`${text}\` (line ${line})`;
}
