import { readFileSync, statSync } from "node:fs";
import iconv from "iconv-lite";
import { InputError } from "../../base/errors.ts";
import { ConfigError } from "../../yaml/problems.ts";
import { readTextFile } from "../../yaml/text-file.ts";
import type { Sources } from "./sources.ts";

const UNREAD = "\ufffd";
const ASCII = `\t\n\r${String.fromCharCode(...Array.from({ length: 95 }, (_, index) => 32 + index))}`;
const XML_DECLARATION = /^\s*<\?xml\s[^>]*\bencoding\s*=\s*["']([\w.:-]+)["']/;

export function checkEncoding(name: string): void {
  const isKnown: boolean = iconv.encodingExists(name);
  if (!isKnown) {
    throw new InputError(`--encoding: \`${name}\` is unknown; write a name such as GBK or ISO-8859-1`);
  }
  if (!keepsAscii(name)) {
    throw new InputError(
      `--encoding: \`${name}\` does not read ASCII as itself, so no source is written in it; write a name such as GBK or ISO-8859-1`,
    );
  }
}

/** The library also knows `hex`, `base64` and others that would turn a controller into noise. */
function keepsAscii(name: string): boolean {
  return iconv.decode(Buffer.from(ASCII), name) === ASCII;
}

/**
 * Reads UTF-8 and UTF-16 as such, and anything else by its XML declaration or by `encoding`. With neither,
 * only its ASCII is kept: the rest is nearly always in comments, and `requireDecoded` sees where it is not.
 */
export function readSourceFile(file: string, encoding: string | undefined): string {
  const unicode = readUnicode(file);
  if (unicode !== undefined && (declaredIn(unicode) === undefined || !statSync(file).isFile())) {
    return unicode;
  }
  const bytes = readFileSync(file);
  const raw = bytes.toString("latin1");
  // Behind a byte-order mark no declaration is found, and the mark is what counts.
  const charset = declaredIn(raw) ?? (unicode === undefined ? encoding : undefined);
  const text =
    charset === undefined
      ? (unicode ?? raw.replace(/^\xef\xbb\xbf/, "").replace(/[\x80-\xff]/g, UNREAD))
      : iconv.decode(bytes, charset);
  return text.replace(/\r\n?/g, "\n");
}

function readUnicode(file: string): string | undefined {
  try {
    return readTextFile(file);
  } catch (error) {
    // A pipe cannot be read a second time.
    if (error instanceof ConfigError && statSync(file).isFile()) {
      return undefined;
    }
    throw error;
  }
}

function declaredIn(text: string): string | undefined {
  const name = XML_DECLARATION.exec(text)?.[1];
  return name === undefined || /^utf/i.test(name) || !iconv.encodingExists(name) || !keepsAscii(name)
    ? undefined
    : name;
}

/** A guess at the code page would change a path, a name or a password. */
export function requireDecoded(text: string, line: number | undefined, sources: Sources): void {
  if (text.includes(UNREAD)) {
    throw new InputError(
      `${line ? sources.place(line) : "a setting"} is not UTF-8, and its text is needed; name the code page, as in --encoding GBK or --encoding ISO-8859-1`,
    );
  }
}
