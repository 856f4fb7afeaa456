import { METHODS } from "node:http";
import type { Authority, Change, Direction, Example, Report } from "../tools/diff/report.ts";
import { printable } from "../yaml/problems.ts";
import { count } from "./command.ts";
import { describeVisitors, isWorthNaming, shorten } from "./diff-visitors.ts";
import { paint } from "./terminal.ts";

/** The changes that lie between the same two rules. */
type Block = readonly [Change, ...Change[]];

/** Of the rules that one edited rule takes requests from or leaves them to, and of the examples between two rules. */
const MAX_SHOWN = 4;
const INDENT = " ".repeat(12);

const VERDICTS = { gain: ["gain", "may gain"], loss: ["lose", "may lose"] } as const;

export function reportAsText(report: Report, namesApps: boolean): string {
  const blocks = groupBy(report.changes, (change) => [change.old, change.new]);
  const paragraphs = groupBy(blocks, ([change]) => causeOf(change)).flatMap((related) => {
    const shown = related.length > MAX_SHOWN ? related.slice(0, MAX_SHOWN - 1) : related;
    const rest = related.slice(shown.length).flat();
    const names = related.slice(shown.length).map(([change]) => nameOfUnedited(change));
    const heading = printable(
      `likewise for ${count(names.length, "more rule")}: ${shorten(names).join(", ")}`,
    );
    return [
      ...shown.map((block) => [...headingOf(block[0], namesApps), ...linesOf(block, report.roles)]),
      rest.length > 0 ? [heading, ...digestOf(rest, report.roles)] : [],
    ];
  });
  const remarks = [
    ...report.unknowns.map((text) => `${paint("yellow", "unknown:")} ${printable(text)}`),
    ...report.notes.map((text) => printable(`note: ${text}`)),
  ];
  return [...paragraphs, remarks, [summaryOf(report)]]
    .filter(({ length }) => length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): [Item, ...Item[]][] {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    const group = groups.get(key);
    if (group === undefined) {
      groups.set(key, [item]);
    } else {
      group.push(item);
    }
  }
  return [...groups.values()];
}

/** What the operator did: the edited rules or, if there is none, whatever came over the app or its roles. */
function causeOf(change: Change): unknown {
  return [change.old, change.new].map((authority) => {
    return authority.kind === "rule" && !authority.isEdited ? authority.app : authority;
  });
}

function nameOfUnedited({ old: before, new: after }: Change): string {
  const unedited = [after, before].find((authority) => authority.kind === "rule" && !authority.isEdited);
  return unedited?.kind === "rule" ? unedited.rule : "no rule";
}

function headingOf({ old: before, new: after }: Change, namesApps: boolean): string[] {
  const isSame = JSON.stringify({ ...before, line: 0 }) === JSON.stringify({ ...after, line: 0 });
  const sides: Record<string, Authority> = isSame ? { both: after } : { old: before, new: after };
  return Object.entries(sides).map(([side, authority]) =>
    paint("bold", `${side.padEnd(4)} ${describeAuthority(authority, namesApps)}`),
  );
}

function describeAuthority(authority: Authority, namesApps: boolean): string {
  if (!("app" in authority)) {
    return authority.kind === "noApp" ? "no app" : "a page of the gateway's own";
  }
  const { app, mode } = authority;
  const remarks = [(namesApps || app.startsWith("oidc:")) && app, mode === "report" && "mode: report"];
  const rule =
    authority.kind === "rule" ? `line ${authority.line}  ${authority.rule}: ${authority.chain}` : "no rule";
  return remarks.some(Boolean) ? `${rule}  (${remarks.filter(Boolean).join(", ")})` : rule;
}

function linesOf(block: Block, roles: readonly string[]): string[] {
  return groupBy(block, ({ direction }) => direction).flatMap((changes) => {
    const entries = changes.flatMap((change) => {
      const peers = changes.filter(
        ({ doubt, methods }) =>
          doubt === change.doubt && change.methods.every((method) => methods.includes(method)),
      );
      const all = peers.flatMap(({ visitors }) => visitors);
      const visitors = change.visitors.filter((visitor) => isWorthNaming(visitor, all));
      return visitors.length === 0 ? [] : [{ ...change, visitors }];
    });
    const rest = entries.slice(MAX_SHOWN);
    return [
      ...entries
        .slice(0, MAX_SHOWN)
        .flatMap((change) => [
          ...verdictLines(change, describeVisitors(change.visitors, roles)),
          printable(`${INDENT}${describeRequests(change)}`),
          ...(change.doubt === undefined ? [] : [printable(`${INDENT}not certain: ${change.doubt}`)]),
        ]),
      ...digestOf(rest, roles),
      ...(rest.length > 0 ? [`${INDENT}in ${count(rest.length, "more case")}, which --json lists`] : []),
    ];
  });
}

/** Who, without the examples. */
function digestOf(changes: readonly Change[], roles: readonly string[]): string[] {
  return groupBy(changes, ({ direction, doubt }) => [direction, doubt === undefined]).flatMap((group) => {
    const everyone = group.flatMap(({ visitors }) => visitors);
    const distinct = groupBy(everyone, (visitor) => visitor).map(([visitor]) => visitor);
    const named = distinct.filter((visitor) => isWorthNaming(visitor, distinct));
    return verdictLines(group[0], describeVisitors(named, roles));
  });
}

function verdictLines({ direction, doubt }: Change, phrases: readonly string[]): string[] {
  const verdict = `  ${VERDICTS[direction][doubt === undefined ? 0 : 1]}`.padEnd(INDENT.length);
  const label = paint(direction === "gain" ? "red" : "yellow", verdict);
  return phrases.map((phrase, index) => (index === 0 ? label : INDENT) + printable(phrase));
}

function describeRequests({ methods, example }: Change): string {
  if (example.url.startsWith("oidc:")) {
    return `signing in to the client${describeCircumstances(example)}`;
  }
  const missing = METHODS.filter((method) => method !== "CONNECT" && !methods.includes(method));
  const most = missing.length === 0 ? "any method" : `any method but ${missing.join(", ")}`;
  const request = `${example.method} ${example.url}${describeCircumstances(example)}`;
  return methods.join() === example.method
    ? `such as ${request}`
    : `${missing.length < methods.length ? most : methods.join(", ")}, such as ${request}`;
}

function describeCircumstances({ address, headers = {}, credentials }: Example): string {
  const scheme = credentials?.scheme === "basic" ? "Basic" : "Bearer";
  const sent = [
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    ...(credentials === undefined ? [] : [`${credentials.areGood ? "good" : "wrong"} ${scheme} credentials`]),
  ];
  return (
    (address === undefined ? "" : ` from ${address}`) + (sent.length > 0 ? ` with ${sent.join(" and ")}` : "")
  );
}

function summaryOf({ changes, unknowns, notes }: Report): string {
  function verdictOn(direction: Direction, verb: string): string {
    const found = changes.filter((change) => change.direction === direction);
    if (found.some(({ doubt }) => doubt === undefined)) {
      return `someone ${verb}s access`;
    }
    return found.length > 0 || unknowns.length > 0
      ? `someone may ${verb} access`
      : `nobody ${verb}s anything`;
  }
  const reservation = notes.length > 0 ? " by the rules" : "";
  return `${verdictOn("gain", "gain")}; ${verdictOn("loss", "lose")}${reservation}`;
}
