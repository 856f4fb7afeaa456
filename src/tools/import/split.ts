/** Java's `trim`, which leaves a no-break space where JavaScript's removes it. */
export function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) {
    start++;
  }
  while (end > start && text.charCodeAt(end - 1) <= 0x20) {
    end--;
  }
  return text.slice(start, end);
}

/** Shiro's `StringUtils.split`: cuts outside double quotes, and trims. */
export function splitQuoted(text: string, separator = ",", keepsQuotes = false): string[] {
  const pieces: string[] = [];
  let piece = "";
  let inQuotes = false;
  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index);
    if (character === '"' && inQuotes && text[index + 1] === '"') {
      piece += keepsQuotes ? '""' : '"';
      index++;
    } else if (character === '"') {
      inQuotes = !inQuotes;
      piece += keepsQuotes ? '"' : "";
    } else if (character === separator && !inQuotes) {
      pieces.push(trim(piece));
      piece = "";
    } else {
      piece += character;
    }
  }
  return [...pieces, trim(piece)];
}

export interface WrittenFilter {
  readonly name: string;
  readonly parameters: readonly string[];
  /** Its parameters stood in one pair of quotes, which Shiro drops before it cuts at commas. */
  readonly lostQuotes: boolean;
}

/** Reads a chain as Shiro does. Undefined if Shiro would refuse it, or would silently cut a name short. */
export function splitShiroChain(chain: string): WrittenFilter[] | undefined {
  const filters: WrittenFilter[] = [];
  for (const piece of splitOutsideBrackets(chain)) {
    const [, name, bracketed] = /^([\w.$-]+)[ \t]*(?:\[([^[\]]*)\])?$/.exec(trim(piece)) ?? [];
    if (name === undefined) {
      return undefined;
    }
    const inside = trim(bracketed ?? "");
    const unquoted = /^"([^"]*)"$/.exec(inside)?.[1];
    const list = trim(unquoted ?? inside);
    filters.push({
      name,
      parameters: list === "" ? [] : splitQuoted(list),
      lostQuotes: unquoted !== undefined,
    });
  }
  return filters;
}

/** Each bracket flips a flag, and quotes play no part. */
function splitOutsideBrackets(chain: string): string[] {
  const pieces: string[] = [];
  let start = 0;
  let isInside = false;
  for (const { 0: mark, index } of chain.matchAll(/[,[\]]/g)) {
    if (mark !== ",") {
      isInside = !isInside;
    } else if (!isInside) {
      pieces.push(chain.slice(start, index));
      start = index + 1;
    }
  }
  return [...pieces, chain.slice(start)];
}
