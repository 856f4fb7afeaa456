import { lstatSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { InputError, messageOf } from "../base/errors.ts";

interface NewFile {
  readonly path: string;
  readonly text: string;
  /** Holds password hashes or other secrets, so only its owner may read it. */
  readonly isPrivate?: boolean;
}

/** Writes all of the files or none of them, and never over one that exists. */
export function writeNewFiles(files: readonly NewFile[]): void {
  const written: string[] = [];
  try {
    const existing = files.find(({ path }) => lstatSync(path, { throwIfNoEntry: false }) !== undefined);
    if (existing !== undefined) {
      throw new Error(`${existing.path} already exists`);
    }
    for (const { path, text, isPrivate } of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text, { flag: "wx", mode: isPrivate ? 0o600 : 0o666 });
      written.push(path);
    }
  } catch (error) {
    for (const path of written) {
      rmSync(path);
    }
    throw new InputError(`${messageOf(error)}; nothing was written`);
  }
}
