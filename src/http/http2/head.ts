import { METHODS } from "node:http";

/** The head of an HTTP/2 request, as HTTP/1.1 would have carried it. */
interface Head {
  readonly method: string;
  readonly target: string;
  /** A flat list, with one Host, one Cookie and no pseudo-header. */
  readonly headers: string[];
  /** Why it must not be passed on, if it must not. */
  readonly fault: string | undefined;
}

/** Those that the HTTP/1.1 parser takes. Letter case matters: Node would send `delete` on as `DELETE`. */
const KNOWN_METHODS: ReadonlySet<string> = new Set(METHODS);
const TARGET = /^(?:\/[!-~]*|\*)$/;
const FIELD_NAME = /^[a-z0-9!#$%&'*+.^_`|~-]+$/;
const FIELD_VALUE = /^[\t -~\x80-\xff]*$/;
/** RFC 9113, section 8.2.2. */
const CONNECTION_SPECIFIC = /^(?:connection|keep-alive|proxy-connection|transfer-encoding|upgrade)$/;

/**
 * HTTP/2 frames its fields by length, so they can hold what would end a line or a request in HTTP/1.1.
 * nghttp2 refuses most of that already, but which part depends on its version and on Node's options.
 */
export function readHead(raw: readonly string[], endsAfterHeaders: boolean): Head {
  const pseudo = new Map<string, string>();
  const fields: string[] = [];
  const hosts: string[] = [];
  const lengths: string[] = [];
  let cookieAt: number | undefined;
  let isWellFormed = true;

  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? "";
    const value = raw[index + 1] ?? "";
    if (name === ":authority" || name === "host") {
      hosts.push(value);
    } else if (name.startsWith(":")) {
      pseudo.set(name, value);
    } else if (!isSoundField(name, value)) {
      isWellFormed = false;
    } else if (name === "cookie" && cookieAt !== undefined) {
      // An HTTP/1.1 app reads only one Cookie line (RFC 9113, section 8.2.3).
      fields[cookieAt] += `; ${value}`;
    } else {
      fields.push(name, value);
      if (name === "cookie") {
        cookieAt = fields.length - 1;
      } else if (name === "content-length") {
        lengths.push(value);
      }
    }
  }
  if (!endsAfterHeaders && lengths.length === 0) {
    fields.push("transfer-encoding", "chunked");
  }
  return {
    method: pseudo.get(":method") ?? "",
    target: pseudo.get(":path") ?? "",
    headers: hosts[0] === undefined ? fields : ["host", hosts[0], ...fields],
    fault: isWellFormed ? findFault(pseudo, hosts, lengths) : "a header is malformed",
  };
}

export function isSoundField(name: string, value: string): boolean {
  return FIELD_NAME.test(name) && FIELD_VALUE.test(value) && !CONNECTION_SPECIFIC.test(name);
}

function findFault(
  pseudo: ReadonlyMap<string, string>,
  hosts: readonly string[],
  lengths: readonly string[],
): string | undefined {
  if (!KNOWN_METHODS.has(pseudo.get(":method") ?? "")) {
    return "the method is not a known one";
  }
  if (!TARGET.test(pseudo.get(":path") ?? "") || !/^https?$/.test(pseudo.get(":scheme") ?? "")) {
    return "the target is not an HTTP path in ASCII";
  }
  if (hosts.some((host) => host.toLowerCase() !== hosts[0]?.toLowerCase())) {
    return "the Host header disagrees with `:authority`";
  }
  if (lengths.length > 1 || !/^\d+$/.test(lengths[0] ?? "0")) {
    return "Content-Length is repeated or malformed";
  }
  return undefined;
}
