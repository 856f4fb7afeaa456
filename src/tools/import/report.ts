interface Finding {
  /** Undefined if it concerns the file as a whole. */
  readonly line: number | undefined;
  readonly message: string;
}

/** What the operator has to know or do after an import. No message holds a password, a salt or a key. */
export class Report {
  readonly #findings = new Map<string, Finding>();
  /** The environment variables that the output reads, and what each must hold. */
  readonly variables = new Map<string, string>();

  note(line: number | undefined, message: string): void {
    this.#findings.set(`${line} ${message}`, { line, message: onOneLine(message) });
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
    const last = Number.MAX_SAFE_INTEGER;
    return [...this.#findings.values()].sort((one, other) => (one.line ?? last) - (other.line ?? last));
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
