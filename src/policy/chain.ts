import { InputError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";
import type { RequestFacts, Subject } from "./facts.ts";
import type { Target } from "./target.ts";
import type { Verdict } from "./verdict.ts";

/** As much of an app as a filter needs. */
export interface VisitedApp {
  readonly name: string;
  /** The realms whose accounts this app knows. */
  readonly realms: readonly string[];
}

/** The answers that take I/O. The gateway asks its store and realms; `explain` makes them up. */
export interface Inquiry<App extends VisitedApp = VisitedApp> {
  /** Whom the request's cookies stand for, as this app knows them. */
  subject(app: App): Promise<Subject | undefined> | Subject | undefined;
  /** Whom the request's Basic credentials stand for, if they are good. */
  basic(app: App): Promise<Subject | undefined>;
  /** The same for a Bearer token. */
  bearer(app: App): Promise<Subject | undefined>;
  /** Counts this request, once however often it is asked, and gives the total of the current window. */
  count(counter: string, window: number): Promise<{ readonly count: number; readonly timeLeft: number }>;
}

/** One reading of a request, as a filter sees it. */
export interface Visit {
  readonly request: RequestFacts;
  readonly target: Target;
  /** This reading's method and path. */
  readonly method: string;
  readonly path: string;
  readonly app: VisitedApp;
  /** The left side of the rule whose chain is running. */
  readonly rule: string;
  readonly subject: Subject | undefined;
  readonly inquiry: Inquiry;
}

export type Filter = (visit: Visit) => Verdict | Promise<Verdict>;

export interface FilterType {
  /** `none` never asks who is there, and so works while the store is down. `login` needs a realm. */
  readonly needs: "none" | "subject" | "login";
  /** `parameters` is undefined when there were no brackets. Throws an InputError if they cannot work. */
  create(parameters: readonly string[] | undefined): Filter;
}

export interface Step {
  readonly name: string;
  readonly parameters: readonly string[] | undefined;
  /** As it was written, such as `roles[admin]`. */
  readonly text: string;
  readonly needs: FilterType["needs"];
  readonly filter: Filter;
}

/** A filter as it stands in a chain's text, and where. */
interface WrittenStep {
  readonly text: string;
  readonly offset: number;
}

const STEP = /^([^\s[\]]+)\s*(?:\[(.*)\])?$/s;

/** Cuts `authc, roles[a, b]` into its filters. */
export function splitChain(chain: string): WrittenStep[] {
  return splitAtCommas(chain).map(({ text, offset }) => ({
    text: text.trim(),
    offset: offset + text.length - text.trimStart().length,
  }));
}

export function compileStep(text: string, types: ReadonlyMap<string, FilterType>): Step {
  const [, name, bracketed] = STEP.exec(text) ?? [];
  if (name === undefined || /[[\]]/.test(bracketed?.replace(/"[^"]*"/g, "") ?? "")) {
    throw new InputError(describeBadStep(text));
  }
  const type = types.get(name);
  if (type === undefined) {
    throw new InputError(`unknown filter \`${name}\`${suggest(name, [...types.keys()])}`);
  }
  try {
    const parameters = bracketed === undefined ? undefined : parseParameters(bracketed);
    return { name, parameters, text, needs: type.needs, filter: type.create(parameters) };
  } catch (error) {
    throw error instanceof InputError ? new InputError(`\`${text}\`: ${error.message}`) : error;
  }
}

function describeBadStep(text: string): string {
  if (text === "") {
    return "a filter is missing here; remove the extra comma, or write `anon` to let everyone in";
  }
  if (text.split("[").length !== text.split("]").length) {
    return `the brackets in \`${text}\` do not pair up`;
  }
  return `cannot read \`${text}\` as one filter; put a comma between filters, as in \`authc, roles[admin]\``;
}

function parseParameters(bracketed: string): string[] {
  if (bracketed.trim() === "") {
    throw new InputError("the brackets are empty");
  }
  return splitAtCommas(bracketed).map(({ text }) => {
    const written = text.trim();
    const quoted = /^"((?:[^"]|"")*)"$/.exec(written)?.[1];
    if (quoted === undefined && written.includes('"')) {
      throw new InputError("double quotes must enclose a whole item");
    }
    if (/^'|'$/.test(written)) {
      throw new InputError("single quotes would be part of the name; use double quotes or none");
    }
    const parameter = quoted?.replaceAll('""', '"').trim() ?? written;
    if (parameter === "") {
      throw new InputError("an item between the brackets is empty");
    }
    return parameter;
  });
}

/** Commas inside brackets or double quotes do not cut. */
function splitAtCommas(text: string): WrittenStep[] {
  const pieces: WrittenStep[] = [];
  let offset = 0;
  let inBrackets = false;
  let inQuotes = false;
  for (const { 0: mark, index } of text.matchAll(/[",[\]]/g)) {
    if (mark === '"') {
      inQuotes = !inQuotes;
    } else if (mark !== "," && !inQuotes) {
      inBrackets = mark === "[";
    } else if (!inQuotes && !inBrackets) {
      pieces.push({ text: text.slice(offset, index), offset });
      offset = index + 1;
    }
  }
  return [...pieces, { text: text.slice(offset), offset }];
}
