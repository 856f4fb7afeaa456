import type { ExplainedReading, Explanation } from "../policy/explanation.ts";
import { printable } from "../yaml/problems.ts";
import { paddingFor, paint, styleOf, widthOf } from "./terminal.ts";

const MAX_RIGHTS_SHOWN = 12;

/** The lines of an explanation. `file` is where the rules stand, and `user` the account that was asked about. */
export function explanationLines(explanation: Explanation, file: string, user?: string): string[] {
  const { request, app, upstreamTarget, readings, decision, reason, location } = explanation;
  const onward = location === undefined ? "" : `; redirected to ${location}`;
  return [
    paint("bold", `${request.method} ${request.url}`),
    ...visitorLines(explanation, user).map(printable),
    ...(app === undefined ? [] : [printable(`  app    ${app}`)]),
    ...(upstreamTarget === undefined ? [] : [printable(`  gets   ${upstreamTarget}`)]),
    ...readings.flatMap((reading, index) => ["", ...readingLines(reading, index, app, file)]),
    "",
    `${paint(styleOf(decision), decision)}: ${printable(reason + onward)}`,
  ];
}

function visitorLines({ subject, request }: Explanation, user: string | undefined): string[] {
  if (subject === undefined) {
    const why = user === undefined ? "" : ` (${user} is disabled, or in a realm that is not known here)`;
    return [`  from   ${request.address}, anonymous${why}`];
  }
  return [
    `  from   ${request.address}, ${subject.name} of realm ${subject.realm}, by ${subject.via}`,
    `  roles  ${listRights(subject.roles)}`,
    `  perms  ${listRights(subject.permissions)}`,
  ];
}

function listRights(rights: readonly string[]): string {
  const hidden = rights.length - MAX_RIGHTS_SHOWN;
  return (
    (rights.slice(0, MAX_RIGHTS_SHOWN).join("  ") || "none") + (hidden > 0 ? `  and ${hidden} more` : "")
  );
}

function readingLines(
  reading: ExplainedReading,
  index: number,
  receiver: string | undefined,
  file: string,
): string[] {
  const { method, path, ignoresCase, app, rule, filters } = reading;
  const remarks = [
    ignoresCase ? ", ignoring case" : "",
    app === receiver || app === undefined ? "" : `, in app ${app}`,
  ];
  const heading = printable(`${index === 0 ? "Read" : "Also read"} as ${method} ${path}${remarks.join("")}`);
  if (rule === undefined) {
    return [heading, `  ${paint("red", `no ${app === undefined ? "app" : "rule"} covers this path`)}`];
  }
  const width = Math.max(...filters.map(({ filter }) => widthOf(filter)));
  return [
    heading,
    `  ${paint("bold", rule.text)}  ${paint("dim", `${file}:${rule.line}`)}`,
    ...filters.map(({ filter, verdict, reason }) => {
      const ending = reason === undefined ? "" : printable(`: ${reason}`);
      return `    ${printable(filter)}${paddingFor(filter, width)}  ${paint(styleOf(verdict), verdict)}${ending}`;
    }),
  ];
}
