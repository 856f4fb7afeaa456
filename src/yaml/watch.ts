import { statSync } from "node:fs";
import { InputError } from "../base/errors.ts";

const POLL_INTERVAL = 250;

/** Changes whenever one of the files does, also by a rename or by a symbolic link that points elsewhere. */
export function fingerprint(files: readonly string[]): string {
  return files
    .map((file) => {
      try {
        const { ino, size, mtimeMs, ctimeMs } = statSync(file);
        return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
      } catch {
        return "missing";
      }
    })
    .join();
}

/**
 * Calls `onChange` once the files differ from `known` and have then stood still for one poll, so that a write
 * in progress is not read. Polling works on every file system, which change events do not.
 * Take `known` before reading the files, or a change in between is lost. Returns a function that stops it.
 */
export function watchFiles(files: readonly string[], known: string, onChange: () => void): () => void {
  let handled = known;
  let previous = known;
  const timer = setInterval(() => {
    const current = fingerprint(files);
    if (current === previous && current !== handled) {
      handled = current;
      onChange();
    }
    previous = current;
  }, POLL_INTERVAL).unref();
  return () => clearInterval(timer);
}

/**
 * Cut off inside `authc, roles[admin]`, or before `disabled: true`, a file can be valid and far looser.
 * One that has grown is let through, since many editors leave what is typed at the end without a line break.
 */
export function refuseIfCutShort(old: string, current: string): void {
  if (
    old.endsWith("\n") &&
    current !== "" &&
    !current.endsWith("\n") &&
    current.length < old.trimEnd().length
  ) {
    throw new InputError(
      "the file stops in the middle of a line, so it may be half written; end it with a line break",
    );
  }
}
