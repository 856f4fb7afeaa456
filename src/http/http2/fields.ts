import type { OutgoingHttpHeader, OutgoingHttpHeaders } from "node:http";
import { codeOf } from "../../base/errors.ts";

/** Values by lower-case name. */
export type Fields = Map<string, string[]>;

/** RFC 9113, section 8.2.2. */
const NOT_IN_HTTP2 =
  /^(?:connection|http2-settings|keep-alive|proxy-connection|te|transfer-encoding|upgrade)$/;

/** From a map, or from a flat list of names and values. */
export function fieldsOf(headers: OutgoingHttpHeaders | readonly OutgoingHttpHeader[]): Fields {
  const flat = Array.isArray(headers) ? headers : Object.entries(headers).flat();
  const fields: Fields = new Map();
  for (let index = 0; index < flat.length; index += 2) {
    const name = String(flat[index]).toLowerCase();
    if (!NOT_IN_HTTP2.test(name)) {
      const values = fields.get(name) ?? [];
      values.push(...[flat[index + 1] ?? []].flat().map(String));
      fields.set(name, values);
    }
  }
  return fields;
}

/**
 * Node refuses to repeat some headers that apps do repeat, such as X-Content-Type-Options.
 * Then repeats go out as one list, which means the same (RFC 9110, section 5.3) for all but Set-Cookie.
 */
export function sendFields(fields: Fields, send: (headers: OutgoingHttpHeaders) => void): void {
  try {
    send(Object.fromEntries(fields));
  } catch (error) {
    if (codeOf(error) !== "ERR_HTTP2_HEADER_SINGLE_VALUE") {
      throw error;
    }
    const joined = [...fields].map(([name, values]) => [
      name,
      name === "set-cookie" || values.length < 2 ? values : [...new Set(values)].join(", "),
    ]);
    send(Object.fromEntries(joined));
  }
}
