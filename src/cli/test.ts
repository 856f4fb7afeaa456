import { InputError } from "../base/errors.ts";
import type { CaseReport, CaseResult } from "../tools/explain/cases.ts";
import { displayPath, printable } from "../yaml/problems.ts";
import { type AddCommand, configFileOf, count, print } from "./command.ts";
import { explanationLines } from "./explanation-text.ts";
import { paint } from "./terminal.ts";

export const addTest: AddCommand = (program) => {
  program
    .command("test")
    .description("check a YAML list of requests against the decisions expected for them")
    .argument("<file>", "cases such as {request: GET /admin, user: alice, expect: allow}")
    .option("--enforce", "decide as if no app were in mode: report")
    .action((file, { enforce }, command) => test(configFileOf(command), file, enforce === true));
};

async function test(configFile: string, file: string, enforce: boolean): Promise<void> {
  const [{ loadConfig }, { runCases }, { withRealms }] = await Promise.all([
    import("../config/load.ts"),
    import("../tools/explain/cases.ts"),
    import("./realms.ts"),
  ]);
  const config = await loadConfig(configFile);
  const report = await withRealms(config, (directory) => runCases({ config, directory }, file, enforce));
  const rulesFile = displayPath(config.source.file);
  const failures = report.results.filter(({ passed }) => !passed);
  print(
    [
      ...failures.flatMap((failure) => failureLines(failure, rulesFile)),
      ...summaryLines(report, rulesFile),
    ].join("\n"),
  );
  if (failures.length > 0) {
    throw new InputError(`${count(failures.length, "case")} failed`);
  }
}

function failureLines({ position, name, expected, explanation }: CaseResult, rulesFile: string): string[] {
  const place = `${displayPath(position.file)}:${position.line}:${position.column}`;
  const title = name === undefined ? "" : `${name}: `;
  return [
    paint("red", `${place}: ${title}expected ${expected}, got ${explanation.decision}`),
    ...explanationLines(explanation, rulesFile).map((line) => line && `    ${line}`),
    "",
  ];
}

function summaryLines({ results, unreached }: CaseReport, rulesFile: string): string[] {
  const passed = results.filter((result) => result.passed).length;
  const coverage =
    unreached.length === 0 ? "every rule was reached" : `no case reached ${count(unreached.length, "rule")}:`;
  return [
    `${passed} of ${count(results.length, "case")} passed; ${coverage}`,
    ...unreached.map(({ app, text, line }) => printable(`  ${rulesFile}:${line}  ${app}  ${text}`)),
  ];
}
