import { dirname, resolve } from "node:path";
import { LineCounter } from "yaml";
import type { z } from "zod";
import { InputError } from "../base/errors.ts";
import { ConfigError, type Position, type Problem } from "./problems.ts";
import { hideExpansion } from "./references.ts";
import { complaintsAbout } from "./schema-issues.ts";
import { readTextFile } from "./text-file.ts";
import { parseYaml } from "./yaml-syntax.ts";
import { type Located, locateValues, type Path, type ValueOptions } from "./yaml-values.ts";

/** Where in a value a problem lies: on its key, or so many characters into its text. */
type Spot = "key" | number;

/** A YAML file that someone wrote. It gathers every problem found in it, so that all are told at once. */
export class YamlFile {
  readonly file: string;
  readonly #problems: Problem[] = [];
  readonly #lines = new LineCounter();
  readonly #root: Located;

  /** Throws if the file cannot be read or is not YAML, since nothing more can then be checked. */
  constructor(file: string, options: ValueOptions = {}, text: string = readTextFile(file)) {
    this.file = resolve(file);
    const reportAt = (offset: number, message: string): void => {
      this.#problems.push({ ...this.#positionAt(offset), message });
    };
    const document = parseYaml(text, this.#lines, reportAt);
    if (document === undefined) {
      throw new ConfigError(this.#problems);
    }
    this.#root = locateValues(document.contents, options, reportAt);
  }

  /** A path written in this file starts at its folder. */
  resolve(path: string): string {
    return resolve(dirname(this.file), path);
  }

  /** The value at `path` if it fits the schema. If not, that is reported. */
  check<Value>(schema: z.ZodType<Value>, path: Path = []): Value | undefined {
    const result = schema.safeParse(this.valueAt(path), { reportInput: true });
    for (const complaint of result.error?.issues.flatMap((issue) => complaintsAbout(issue, path)) ?? []) {
      this.report(complaint.path, complaint.message, complaint.isAboutKey ? "key" : 0);
    }
    return result.data;
  }

  /** Like `check`, in silence: for looking at one sound part of a file whose other parts may not be. */
  peek<Value>(schema: z.ZodType<Value>, path: Path): Value | undefined {
    return schema.safeParse(this.valueAt(path)).data;
  }

  valueAt(path: Path): unknown {
    const { located, isExact } = this.#locate(path);
    return isExact ? located.value : undefined;
  }

  /** The keys of a map or the indexes of a list, in file order. */
  keysAt(path: Path): PropertyKey[] {
    const { located, isExact } = this.#locate(path);
    return isExact ? [...(located.children?.keys() ?? [])] : [];
  }

  /** The keys of a map, in file order. A list has none. */
  namesAt(path: Path): string[] {
    return this.keysAt(path).filter((key) => typeof key === "string");
  }

  /** For a setting that takes one value or a list of them: the path of each. */
  itemPaths(path: Path): Path[] {
    return Array.isArray(this.valueAt(path)) ? this.keysAt(path).map((index) => [...path, index]) : [path];
  }

  /** For a key that is missing, this is the position of the section that lacks it. */
  positionOf(path: Path, spot: Spot = 0): Position {
    const { located, isExact } = this.#locate(path);
    const isOnKey = spot === "key" || !isExact || located.value === null;
    if (isOnKey) {
      return this.#positionAt(located.keyOffset ?? located.offset);
    }
    // A spot inside what a reference brought is nowhere in this file.
    return this.#positionAt(located.offset + (located.written === undefined ? spot : 0));
  }

  report(path: Path, message: string, spot: Spot = 0): void {
    const { isFaulty, value, written } = this.#locate(path).located;
    if (spot === "key" || !isFaulty) {
      const safe = written === undefined ? message : hideExpansion(message, String(value), written);
      this.#problems.push({ ...this.positionOf(path, spot), message: safe });
    }
  }

  /** Runs `work`, and files an InputError from it under `path`. */
  attempt<Value>(path: Path, work: () => Value, spot: Spot = 0): Value | undefined {
    try {
      return work();
    } catch (error) {
      return this.blame(path, error, spot);
    }
  }

  /** Files an InputError under `path`, and throws any other error on. */
  blame(path: Path, error: unknown, spot: Spot = 0): undefined {
    if (error instanceof ConfigError) {
      for (const problem of error.problems) {
        this.#problems.push(problem);
      }
    } else if (error instanceof InputError) {
      this.report(path, error.message, spot);
    } else {
      throw error;
    }
    return undefined;
  }

  /** Gives `value` back if nothing was reported, and throws all that was otherwise. */
  finish<Value>(value: Value | undefined): Value {
    if (this.#problems.length > 0 || value === undefined) {
      throw new ConfigError(this.#problems);
    }
    return value;
  }

  #locate(path: Path): { located: Located; isExact: boolean } {
    let located = this.#root;
    for (const key of path) {
      const child = located.children?.get(key);
      if (child === undefined) {
        return { located, isExact: false };
      }
      located = child;
    }
    return { located, isExact: true };
  }

  #positionAt(offset: number): Position {
    const { line, col } = this.#lines.linePos(offset);
    return { file: this.file, line, column: col };
  }
}
