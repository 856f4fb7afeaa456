import type { Report } from "./report.ts";
import { shellWord } from "./sources.ts";

export interface Property {
  /** Undefined if two files disagree, and it is not known which of them counts. */
  readonly value: string | undefined;
  readonly file: string;
  /** A profile that is not active and has another value. */
  readonly rivalProfile?: string | undefined;
}

const PLACEHOLDER = /\$\{([^${}:]+)(?::([^${}]*))?\}/g;
const MAX_NESTING = 8;
const MAX_LENGTH = 1_000_000;

/** Spring Boot takes `context-path` and `contextPath` for one key. */
export function relaxedKey(key: string): string {
  return key.trim().toLowerCase().replace(/[-_]/g, "");
}

/** The values of `${...}`: those of `--set`, then those of a tree's property files. */
export class Placeholders {
  readonly #given: ReadonlyMap<string, string>;
  readonly #found: ReadonlyMap<string, Property> | undefined;
  readonly #trustsDefaults: boolean;
  readonly #asked = new Set<string>();

  /** Unless `found` is all of the app's properties, the default in `${key:default}` says nothing. */
  constructor(
    given: ReadonlyMap<string, string>,
    found?: ReadonlyMap<string, Property>,
    isComplete = found !== undefined,
  ) {
    this.#trustsDefaults = isComplete;
    this.#given = given;
    this.#found = found;
  }

  given(key: string): string | undefined {
    this.#asked.add(key);
    return [...this.#given].findLast(([each]) => relaxedKey(each) === relaxedKey(key))?.[1];
  }

  /** Undefined if nothing sets it. The value may still hold a placeholder. */
  get(key: string): string | undefined {
    const isSet = this.given(key) !== undefined || this.#found?.has(relaxedKey(key));
    return isSet ? this.fill(`\${${key}}`) : undefined;
  }

  fileOf(key: string): string | undefined {
    return this.#found?.get(relaxedKey(key))?.file;
  }

  /** What has no value stays as it is. */
  fill(written: string): string {
    let text = written;
    for (let depth = 0; depth < MAX_NESTING && text.includes("${") && text.length < MAX_LENGTH; depth++) {
      text = text.replace(PLACEHOLDER, (whole, key: string, fallback?: string) => {
        const property = this.#found?.get(relaxedKey(key));
        const unset = this.#trustsDefaults ? fallback : undefined;
        return this.given(key) ?? (property === undefined ? unset : property.value) ?? whole;
      });
    }
    return text;
  }

  /** Only `--set`, for a file that Spring does not fill in. */
  fillGiven(written: string): string {
    return written.replace(PLACEHOLDER, (whole, key: string) => this.given(key) ?? whole);
  }

  /** For when all is read. Values are not shown: any may be a secret. */
  reportDoubts(report: Report): void {
    const asked = new Set([...this.#asked].map(relaxedKey));
    for (const key of [...this.#given.keys()].filter((each) => !asked.has(relaxedKey(each)))) {
      report.block(undefined, `--set ${key} had no effect: nothing that was read has this placeholder`);
    }
    for (const key of this.given("spring.profiles.active") === undefined ? this.#asked : []) {
      const { value, file, rivalProfile } = this.#found?.get(relaxedKey(key)) ?? {};
      if (rivalProfile !== undefined && /^(?:\/|$)/.test(value ?? "?") && this.given(key) === undefined) {
        report.block(
          undefined,
          `the path \`${key}\` is taken from ${file}, but the profile \`${rivalProfile}\` has another. If that is the one in production, add`,
          `--set ${shellWord(`spring.profiles.active=${rivalProfile}`)}`,
        );
      }
    }
  }
}

/** Asks for the value of each placeholder in `text`, and says whether there was any. */
export function askForValues(
  text: string,
  line: number | undefined,
  report: Report,
  effect = "what depends on it is closed with noAccess or left out",
): boolean {
  const keys = [...text.matchAll(/\$\{(\w[\w.-]*)[:}]/g)].map(([, key]) => key);
  for (const key of keys) {
    const message = `the value of \`${key}\` is unknown, so ${effect}. Give it with`;
    report.block(line, message, `--set ${key}=VALUE`);
  }
  return keys.length > 0;
}
