import { statSync } from "node:fs";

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
