/** RFC 4514, section 2.4. */
export function escapeDnValue(value: string): string {
  return value.replace(/[\\,+"<>;=\0]|^[ #]| $/g, hexEscape);
}

/** RFC 4515, section 3. */
export function escapeFilterValue(value: string): string {
  return value.replace(/[\\*()\0]/g, hexEscape);
}

function hexEscape(character: string): string {
  return `\\${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
}

/** In one pass, so that a value which looks like a placeholder stays a value. */
export function fill(
  template: string,
  values: Readonly<Record<string, string>>,
  escapeValue: (value: string) => string,
): string {
  return template.replace(/\{(username|dn)\}/g, (_whole, key: string) => escapeValue(values[key] ?? ""));
}

/** One spelling for the many of a DN: letter case, spaces around separators, and the kind of escape. */
export function normalizeDn(dn: string): string {
  const pieces = dn.match(/(?:\\.|[^\\,+])+|[,+]/gs) ?? [];
  return pieces
    .map((piece) => {
      const equals = piece.indexOf("=");
      const value = unescapeDnValue(piece.slice(equals + 1).replace(/^ +|(?<!\\) +$/g, ""));
      return equals === -1 ? piece : `${piece.slice(0, equals).trim()}=${escapeDnValue(value)}`;
    })
    .join("")
    .toLowerCase();
}

function unescapeDnValue(value: string): string {
  return value.replace(/(?:\\[0-9a-f]{2})+|\\(.)/gis, (escapes, single: string | undefined) => {
    return single ?? Buffer.from(escapes.replaceAll("\\", ""), "hex").toString();
  });
}
