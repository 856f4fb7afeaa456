/** About one connection or one message's framing (RFC 9110, section 7.6.1). Each side gets its own. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  "connection",
  "content-length",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "transfer-encoding",
  "upgrade",
]);

/** An app believes these, so a client may never send them. The last two replace the path in some frameworks. */
export const NEVER_FROM_CLIENTS: readonly string[] = [
  "remote-user",
  "remote-groups",
  "remote-name",
  "remote-email",
  "remote-run-as-by",
  "remote-assertion",
  "x-original-url",
  "x-rewrite-url",
];

const NOT_PLAIN = /[^a-z0-9-]/;

/** CGI and PHP give `Remote_User` and `Remote.User` to an app just as they give `Remote-User`. */
export function canonicalName(lowerCaseName: string): string {
  return NOT_PLAIN.test(lowerCaseName) ? lowerCaseName.replace(/[^a-z0-9]/g, "-") : lowerCaseName;
}

export function isForwardingHeader(canonical: string): boolean {
  return canonical.startsWith("x-forwarded-") || canonical === "forwarded" || canonical === "x-real-ip";
}

/** Whether an operator's own identity header would collide with one that the gateway needs for itself. */
export function isReservedHeader(name: string): boolean {
  const canonical = canonicalName(name.toLowerCase());
  return (
    HOP_BY_HOP.has(canonical) ||
    /^(?:host|cookie|expect|trailer|x-forwarded-(?:for|proto|host))$/.test(canonical)
  );
}

const NO_NAMES: ReadonlySet<string> = new Set();

/** The further headers that a Connection header declares to be hop-by-hop. */
export function namedByConnection(connection: string | undefined): ReadonlySet<string> {
  if (connection === undefined || connection === "keep-alive") {
    return NO_NAMES;
  }
  return new Set(connection.split(",").map((name) => name.trim().toLowerCase()));
}

/** Node takes trailers as pairs, and gives them as a flat list. */
export function pairsOf(flat: readonly string[]): [string, string][] {
  return flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1] ?? ""]] : []));
}
