import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { buffer } from "node:stream/consumers";

export const AS_BROWSER = { accept: "text/html,application/xhtml+xml,*/*;q=0.8" };
export const AS_SCRIPT = { accept: "application/json" };

/** One request on a connection of its own. The target goes out exactly as given, and no redirect is followed. */
export async function request(origin, target, options = {}) {
  const { form, json, cookie, headers = {}, body: raw, ...rest } = options;
  const body = form ? new URLSearchParams(form).toString() : json ? JSON.stringify(json) : raw;
  const type = form ? "application/x-www-form-urlencoded" : json && "application/json";
  const outgoing = httpRequest(origin, {
    agent: false,
    path: target,
    method: body === undefined ? "GET" : "POST",
    headers: { ...(type && { "content-type": type }), ...(cookie && { cookie }), ...headers },
    ...rest,
  });
  const [response] = await once(outgoing.end(body), "response");
  const text = (await buffer(response)).toString();
  const setCookies = response.headers["set-cookie"] ?? [];
  return {
    status: response.statusCode,
    headers: response.headers,
    location: response.headers.location,
    text,
    get json() {
      return JSON.parse(text);
    },
    setCookies,
    /** What a browser would send back, of the cookies that this response set. */
    cookie: setCookies
      .map((line) => line.split(";")[0])
      .filter((pair) => !pair.endsWith("="))
      .join("; "),
  };
}

export function basic(username, password) {
  return { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}` };
}
