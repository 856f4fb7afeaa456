import { z } from "zod";
import { InputError } from "../../base/errors.ts";
import { DECISIONS, type Explanation } from "../../policy/explanation.ts";
import { permission } from "../../policy/settings.ts";
import type { Position } from "../../yaml/problems.ts";
import { flag, identifier, parsed, section, text } from "../../yaml/values.ts";
import { YamlFile } from "../../yaml/yaml-file.ts";
import { describeLookalike } from "../../yaml/yaml-syntax.ts";
import { type ExplainServices, explain } from "./explain.ts";

const FINER_OUTCOMES = ["logout", "redirect", "stepUp"] as const;

const requestLine = parsed((written) => {
  const [, method, url] = /^([A-Za-z-]+)[ \t]+(\S.*)$/.exec(written.trim()) ?? [];
  // Full-width punctuation is ordinary in a path. A space that looks like none would silently test another.
  const lookalike = describeLookalike(url === undefined ? written : written.replace(/[^\s\p{Cf}]/gu, ""));
  if (method === undefined || url === undefined || lookalike !== undefined) {
    throw new InputError(lookalike ?? "write a method and a path or URL, such as `GET /admin`");
  }
  return { method, url };
});

const caseSection = section({
  name: text.optional(),
  request: requestLine,
  address: text.optional(),
  headers: z.record(identifier, z.string()).optional(),
  user: identifier.optional(),
  realm: identifier.optional(),
  roles: z.array(identifier).optional(),
  permissions: z.array(permission).optional(),
  remembered: flag.optional(),
  mfa: flag.optional(),
  basic: flag.optional(),
  bearer: flag.optional(),
  expect: z.enum([...DECISIONS, ...FINER_OUTCOMES]),
});

export interface CaseResult {
  readonly position: Position;
  readonly name: string | undefined;
  readonly expected: z.output<typeof caseSection>["expect"];
  readonly passed: boolean;
  readonly explanation: Explanation;
}

export interface CaseReport {
  readonly results: readonly CaseResult[];
  /** The rules whose filters no case ran. */
  readonly unreached: readonly { readonly app: string; readonly text: string; readonly line: number }[];
}

/** Runs a file of expectations. Throws a ConfigError with every case that cannot be run. */
export async function runCases(
  services: ExplainServices,
  file: string,
  enforce = false,
): Promise<CaseReport> {
  const source = new YamlFile(file);
  source.check(z.array(caseSection).min(1));
  const results: CaseResult[] = [];

  for (const index of source.keysAt([])) {
    const written = source.peek(caseSection, [index]);
    if (written === undefined) {
      continue;
    }
    const { name, request, expect: expected, ...rest } = written;
    const explanation = await explain(services, { ...request, ...rest, enforce }).catch((error) =>
      source.blame([index], error),
    );
    if (explanation !== undefined) {
      const isFiner = FINER_OUTCOMES.some((outcome) => outcome === expected);
      const passed = expected === (isFiner ? explanation.outcome : explanation.decision);
      results.push({ position: source.positionOf([index]), name, expected, passed, explanation });
    }
  }
  return source.finish({ results, unreached: findUnreached(services, results) });
}

function findUnreached({ config }: ExplainServices, results: readonly CaseResult[]): CaseReport["unreached"] {
  const reached = new Set(
    results
      .flatMap(({ explanation }) => explanation.readings)
      .filter(({ filters }) => filters.some(({ verdict }) => verdict !== "skipped"))
      .map(({ app, rule }) => `${app}\n${rule?.text}`),
  );
  return config.apps.flatMap(({ name: app, rules }) =>
    rules.all
      .filter((rule) => rule.order >= 0 && !reached.has(`${app}\n${rule.text}`))
      .map((rule) => ({ app, text: rule.text, line: rule.line })),
  );
}
