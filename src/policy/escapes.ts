const DELIMITERS = /%(?:2f|5c|3b)/g;
const ESCAPE_LENGTH = 3;

/** Decodes every escape but `%2F`, `%5C`, `%3B` and `%25`, which would change where the path is cut. */
export function decodeAllButDelimiters(path: string): string {
  return decode(
    path.replace(DELIMITERS, (kept) => kept.toUpperCase()),
    "/\\;%",
  );
}

/** Decodes every well-formed escape, and leaves a lone `%` as it is. */
export function decodeAll(path: string): string {
  return decode(path, "");
}

/** Reads bytes as UTF-8 where they are that, and as Latin-1 where they are not. */
function decode(path: string, kept: string): string {
  let text = "";
  let copied = 0;
  let position = path.indexOf("%");
  while (position !== -1) {
    const byte = byteAt(path, position);
    const length = lengthOfUtf8Sequence(path, position, byte);
    const character = byte >= 0 ? String.fromCodePoint(codePointAt(path, position, byte, length)) : undefined;
    if (character !== undefined && (kept === "" || !kept.includes(character))) {
      text += path.slice(copied, position) + character;
      copied = position + ESCAPE_LENGTH * length;
    }
    position = path.indexOf("%", Math.max(copied, position + 1));
  }
  return text + path.slice(copied);
}

/** The well-formed sequences of RFC 3629, section 4; 1 for ASCII and for anything else. */
function lengthOfUtf8Sequence(path: string, position: number, lead: number): number {
  if (lead < 0xc2 || lead > 0xf4) {
    return 1;
  }
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  let lowest = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  let highest = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  for (let index = 1; index < length; index++) {
    const byte = byteAt(path, position + ESCAPE_LENGTH * index);
    if (byte < lowest || byte > highest) {
      return 1;
    }
    lowest = 0x80;
    highest = 0xbf;
  }
  return length;
}

function codePointAt(path: string, position: number, lead: number, length: number): number {
  let codePoint = length === 1 ? lead : lead & (0x7f >> length);
  for (let index = 1; index < length; index++) {
    codePoint = (codePoint << 6) | (byteAt(path, position + ESCAPE_LENGTH * index) & 0x3f);
  }
  return codePoint;
}

/** Negative where there is no well-formed escape. */
function byteAt(path: string, position: number): number {
  if (position + ESCAPE_LENGTH > path.length || path[position] !== "%") {
    return -1;
  }
  return (hexValue(path.charCodeAt(position + 1)) << 4) | hexValue(path.charCodeAt(position + 2));
}

function hexValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) {
    return code - 0x30;
  }
  const lowerCase = code | 0x20;
  return lowerCase >= 0x61 && lowerCase <= 0x66 ? lowerCase - 0x57 : -1;
}
