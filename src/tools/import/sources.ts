import { basename } from "node:path";
import { InputError } from "../../base/errors.ts";

/** A file of the input. Its line N is known to the rest of the import as `offset + N`. */
export interface Source {
  readonly file: string;
  readonly text: string;
  readonly offset: number;
}

/** More lines than any file that is read can have. */
const LINES_PER_FILE = 2 ** 27;

/** Numbers the lines of all files in one sequence, so that one number says both file and line. */
export class Sources {
  readonly isTree: boolean;
  readonly #files: string[] = [];
  readonly #namesakes = new Map<string, number>();

  constructor(isTree: boolean) {
    this.isTree = isTree;
  }

  add(file: string, text: string): Source {
    this.#namesakes.set(basename(file), (this.#namesakes.get(basename(file)) ?? 0) + 1);
    return { file, text, offset: (this.#files.push(file) - 1) * LINES_PER_FILE };
  }

  locate(line: number): { readonly file: string; readonly line: number } {
    return { file: this.#files[Math.floor(line / LINES_PER_FILE)] ?? "", line: line % LINES_PER_FILE };
  }

  /** For use within a sentence, and as short as it can be without doubt. */
  place(number: number): string {
    const { file, line } = this.locate(number);
    const name = this.#namesakes.get(basename(file)) === 1 ? basename(file) : file;
    return this.isTree ? `${name}:${line}` : `line ${line}`;
  }

  /** Adds to an error in one file what the user can do about it. */
  reading<Result>({ file, text }: Source, read: () => Result): Result {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof InputError)) {
        throw error;
      }
      const encoding = text.includes("\ufffd") ? "; it is not UTF-8, so try --encoding" : "";
      const exclusion = `. If it is no part of the app, add --exclude ${shellWord(file)}`;
      throw new InputError(
        this.isTree ? `${file}: ${error.message}${encoding}${exclusion}` : error.message + encoding,
      );
    }
  }
}

/** Text from the input, safe to paste into a shell as one argument. */
export function shellWord(text: string): string {
  if (/\p{Cc}/u.test(text)) {
    const escapeOf = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
    return `$'${text.replace(/[\p{Cc}'\\]/gu, escapeOf)}'`;
  }
  return /^[\w./,=:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
