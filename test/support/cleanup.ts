import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished, TestRunner } from "vitest";

const forFile = [];

/** Runs `work` when the current test ends or, outside a test, when the file does. Last in, first out. */
export function later(work) {
  if (TestRunner.getCurrentTest()) {
    onTestFinished(work, 60_000);
  } else {
    forFile.push(work);
  }
}

export async function cleanUpFile() {
  while (forFile.length > 0) {
    await forFile.pop()();
  }
}

/** A scratch folder that holds `files`, by relative path. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "otemon-"));
  later(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
