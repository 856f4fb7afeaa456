import type { Sources } from "./sources.ts";

export interface Finding {
  /** `blocker` keeps people out until it is settled. `appCheck` is a check that only the app can make. */
  readonly kind: "blocker" | "appCheck" | "remark";
  /** Both are undefined if it concerns the input as a whole. */
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly message: string;
  /** The option that settles it, ready to paste. */
  readonly option: string | undefined;
}

const KINDS: readonly Finding["kind"][] = ["blocker", "appCheck", "remark"];

/** What the operator has to know or do after an import. No message holds a password, a salt or a key. */
export class Report {
  readonly sources: Sources;
  /** The environment variables that the output reads, and what each must hold. */
  readonly variables = new Map<string, string>();
  readonly #findings = new Map<string, { readonly order: number; readonly finding: Finding }>();

  constructor(sources: Sources) {
    this.sources = sources;
  }

  note(line: number | undefined, message: string): void {
    this.#add("remark", line, message);
  }

  /** What has one `cause`, as all that one option settles, is one finding, however many rules it touches. */
  block(line: number | undefined, message: string, option?: string, cause = option): void {
    this.#add("blocker", line, message, option, cause);
  }

  leaveToApp(line: number, message: string): void {
    this.#add("appCheck", line, message);
  }

  place(line: number): string {
    return this.sources.place(line);
  }

  /** Gives the reference to a new variable. */
  variable(wanted: string, meaning: string): Reference {
    let name = wanted;
    for (let number = 2; this.variables.has(name); number++) {
      name = `${wanted}_${number}`;
    }
    this.variables.set(name, onOneLine(meaning));
    return { variable: name };
  }

  get findings(): Finding[] {
    const rank = ({ kind, option }: Finding) => 2 * KINDS.indexOf(kind) + Number(option === undefined);
    return [...this.#findings.values()]
      .sort((one, other) => rank(one.finding) - rank(other.finding) || one.order - other.order)
      .map(({ finding }) => finding);
  }

  #add(
    kind: Finding["kind"],
    number: number | undefined,
    message: string,
    option?: string,
    cause?: string,
  ): void {
    const key = cause ?? `${number} ${message}`;
    const { file, line } = number ? this.sources.locate(number) : { file: undefined, line: undefined };
    if (!this.#findings.has(key)) {
      const finding = { kind, file, line, message: onOneLine(message), option: option && onOneLine(option) };
      this.#findings.set(key, { order: number || Number.MAX_SAFE_INTEGER, finding });
    }
  }
}

/** The only way for a `${` to reach gateway.yaml unescaped. */
export interface Reference {
  readonly variable: string;
}

/** Text from the input must not end a YAML comment or steer a terminal. */
export function onOneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Cs}\u2028\u2029\ufeff]/gu, " ");
}
