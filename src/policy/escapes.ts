const ESCAPE_RUNS = /(?:%[0-9A-Fa-f]{2})+/g;
const RUNS_WITHOUT_DELIMITERS = /(?:%(?!2F|5C|3B|25)[0-9A-F]{2})+/gi;
const DELIMITERS = /%(?:2f|5c|3b)/g;

/** Decodes every escape but `%2F`, `%5C`, `%3B` and `%25`, which would change where the path is cut. */
export function decodeAllButDelimiters(path: string): string {
  return path.replace(DELIMITERS, (kept) => kept.toUpperCase()).replace(RUNS_WITHOUT_DELIMITERS, decodeRun);
}

/** Decodes every well-formed escape, and leaves a lone `%` as it is. */
export function decodeAll(path: string): string {
  return path.replace(ESCAPE_RUNS, decodeRun);
}

/** Reads bytes as UTF-8 where they are that, and as Latin-1 where they are not. */
function decodeRun(run: string): string {
  let text = "";
  let position = 0;
  while (position < run.length) {
    const length = lengthOfUtf8Sequence(run, position);
    text +=
      length === 0
        ? String.fromCharCode(byteAt(run, position))
        : decodeURIComponent(run.slice(position, position + 3 * length));
    position += 3 * Math.max(length, 1);
  }
  return text;
}

/** The well-formed sequences of RFC 3629, section 4; 0 for ASCII and for anything else. */
function lengthOfUtf8Sequence(run: string, position: number): number {
  const lead = byteAt(run, position);
  if (lead < 0xc2 || lead > 0xf4) {
    return 0;
  }
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  let lowest = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  let highest = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  for (let index = 1; index < length; index++) {
    const byte = byteAt(run, position + 3 * index);
    if (!(byte >= lowest && byte <= highest)) {
      return 0;
    }
    lowest = 0x80;
    highest = 0xbf;
  }
  return length;
}

/** NaN past the end of the run. */
function byteAt(run: string, position: number): number {
  return 16 * hexValue(run.charCodeAt(position + 1)) + hexValue(run.charCodeAt(position + 2));
}

function hexValue(code: number): number {
  return code > 0x39 ? (code | 0x20) - 0x57 : code - 0x30;
}
