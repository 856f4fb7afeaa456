import { isUtf8 } from "node:buffer";
import { closeSync, openSync, readFileSync, readSync, statSync } from "node:fs";
import { codeOf, InputError, messageOf } from "../base/errors.ts";
import { ConfigError, displayPath } from "./problems.ts";

const MAX_FILE_BYTES = 64 * 1024 * 1024;

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "no such file",
  ENOTDIR: "no such file",
  EACCES: "permission denied",
};

/** Reads a file as editors save them: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function readTextFile(file: string): string {
  return decode(readBytes(file), file).replace(/\r\n?/g, "\n");
}

function readBytes(file: string): Buffer {
  try {
    const stats = statSync(file);
    if (stats.isDirectory()) {
      throw new Error("it is a folder");
    }
    checkSize(stats.size);
    return stats.isFile() ? readFileSync(file) : readUnsized(file);
  } catch (error) {
    throw new InputError(
      `cannot read ${displayPath(file)}: ${CAUSES[codeOf(error) ?? ""] ?? messageOf(error)}`,
    );
  }
}

/** A pipe or a device tells no size, and may never end. */
function readUnsized(file: string): Buffer {
  const descriptor = openSync(file, "r");
  try {
    const buffer = Buffer.allocUnsafe(MAX_FILE_BYTES + 1);
    let size = 0;
    let lastRead: number;
    do {
      lastRead = readSync(descriptor, buffer, size, buffer.length - size, null);
      size += lastRead;
      checkSize(size);
    } while (lastRead > 0);
    return buffer.subarray(0, size);
  } finally {
    closeSync(descriptor);
  }
}

function checkSize(bytes: number): void {
  if (bytes > MAX_FILE_BYTES) {
    throw new Error("it is larger than 64 MiB");
  }
}

function decode(bytes: Buffer, file: string): string {
  const encoding = detectEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  const isBroken = encoding === "utf-8" ? !isUtf8(bytes) : text.includes("\ufffd");
  const fault = isBroken ? text.indexOf("\ufffd") : text.indexOf("\0");
  if (fault === -1) {
    return text;
  }
  // Which legacy code page it is cannot be told from the bytes, and a wrong guess would change a name.
  const lines = text.slice(0, fault).split(/\r\n?|\n/);
  const message = "this is not UTF-8 or UTF-16 text (a legacy code page, perhaps); save the file as UTF-8";
  throw new ConfigError([{ file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1, message }]);
}

function detectEncoding([first, second]: Buffer): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) {
    return "utf-16le";
  }
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}
