import { decodeAll, decodeAllButDelimiters } from "./escapes.ts";

export interface Target {
  /** The path as it was sent. */
  readonly rawPath: string;
  /** From the `?` on, or empty. */
  readonly search: string;
  /** The base reading of the path. */
  readonly path: string;
}

interface Malformed {
  readonly problem: string;
}

export const MAX_TARGET_LENGTH = 8192;

const ABSOLUTE_FORM = /^(https?):\/\/([^/?]*)/i;
const FINAL_SESSION_ID = /;jsessionid=[A-Za-z0-9._!-]*$/;
const BROKEN_ESCAPE = /%(?![0-9a-f]{2})/i;
const CONTROL_OR_RAW_BYTE = /[^!-~]|%(?:[01][0-9a-f]|7f)/i;
/** `.` and `/`, then `\`, each in two to six bytes. */
const OVERLONG_DELIMITER = /%(?:c0|(?:e0|f[08c])(?:%80){1,4})%a[ef]|%(?:c1|(?:e0|f[08c])(?:%80){0,3}%81)%9c/i;
/** `%` and the hexadecimal digits, from which a second decoding makes new escapes. */
const ESCAPED_PARTS_OF_ESCAPES = /(?:%(?:25|3\d|[46][1-6]))+/g;

/** Splits a request target and gives its base reading, or says why no working link could hold it. */
export function readTarget(target: string, hostHeader: string | undefined): Target | Malformed {
  if (target.includes("#")) {
    return { problem: "the target holds a `#`" };
  }
  const originForm = target.startsWith("/") ? target : toOriginForm(target, hostHeader);
  if (originForm === undefined) {
    return { problem: "the target is neither a path nor a URL that agrees with the Host header" };
  }
  const queryStart = originForm.indexOf("?");
  const rawPath = queryStart === -1 ? originForm : originForm.slice(0, queryStart);
  const search = originForm.slice(rawPath.length);
  if (CONTROL_OR_RAW_BYTE.test(rawPath)) {
    return { problem: "the path holds a control character or an unescaped byte" };
  }
  const path = rawPath.includes(";") ? rawPath.replace(FINAL_SESSION_ID, "") : rawPath;
  if (!path.includes("%")) {
    return { rawPath, search, path };
  }
  if (BROKEN_ESCAPE.test(path)) {
    return { problem: "the path holds a broken percent-escape" };
  }
  if (
    OVERLONG_DELIMITER.test(path.includes("%25") ? path.replace(ESCAPED_PARTS_OF_ESCAPES, decodeAll) : path)
  ) {
    return { problem: "the path holds an overlong form of `.`, `/` or `\\`" };
  }
  return { rawPath, search, path: decodeAllButDelimiters(path) };
}

function toOriginForm(target: string, hostHeader: string | undefined): string | undefined {
  // `OPTIONS *` asks about the server as a whole, for which the rule of its root answers.
  if (target === "*") {
    return "/";
  }
  const [origin, scheme, authority] = ABSOLUTE_FORM.exec(target) ?? [];
  if (origin === undefined || scheme === undefined || !authority || hostHeader === undefined) {
    return undefined;
  }
  const defaultPort = scheme.toLowerCase() === "https" ? /:443$/ : /:80$/;
  if (
    authority.toLowerCase().replace(defaultPort, "") !== hostHeader.toLowerCase().replace(defaultPort, "")
  ) {
    return undefined;
  }
  const rest = target.slice(origin.length);
  return rest.startsWith("/") ? rest : `/${rest}`;
}
