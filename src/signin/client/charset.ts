import { isAscii, isUtf8 } from "node:buffer";
import iconv from "iconv-lite";

const LABEL = /charset\s*=\s*["']?([\w:.-]+)/i;
const META_WITHIN = 4096;

/** The charset in which a browser would read this page, and so post its forms. */
export function charsetOf(body: Buffer, contentType: string | undefined): string {
  const head = body.toString("latin1", 0, META_WITHIN);
  const mark = head.startsWith("\xef\xbb\xbf") ? "utf-8" : undefined;
  const metas = head.match(/<meta\s[^<>]*>/gi) ?? [];
  const [declared] = [mark, ...[contentType ?? "", ...metas].map((text) => LABEL.exec(text)?.[1])].flatMap(
    (label) => knownCharset(label) ?? [],
  );
  return declared ?? (!isAscii(body) && isUtf8(body) ? "utf-8" : "windows-1252");
}

/** The standard name of a charset that text can be written in. */
export function knownCharset(label: string | undefined): string | undefined {
  try {
    const name = label === undefined ? undefined : new TextDecoder(label).encoding;
    return name !== undefined && iconv.encodingExists(name) ? name : undefined;
  } catch {
    return undefined;
  }
}

export function decodeText(body: Buffer, charset: string): string {
  return iconv.decode(body, charset);
}

/** As in a browser's form, a character that the charset lacks becomes a numeric reference, and UTF-16 is never sent. */
export function encodeText(text: string, charset: string): Buffer {
  if (charset.startsWith("utf")) {
    return Buffer.from(text);
  }
  const encodable = text.replace(/[^\0-\x7f]/gu, (character) =>
    iconv.decode(iconv.encode(character, charset), charset) === character
      ? character
      : `&#${character.codePointAt(0)};`,
  );
  return iconv.encode(encodable, charset);
}
