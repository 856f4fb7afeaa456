import type { App } from "../config/apps.ts";
import type { RequestFacts } from "../policy/facts.ts";

/** The request's origin, if the app's `cors` names it. */
export function listedOrigin(
  { cors }: Pick<App, "cors">,
  { headers: { origin } }: Pick<RequestFacts, "headers">,
): string | undefined {
  return cors?.origins.find((listed) => listed === origin);
}

/** The headers that let a page at `origin` read an answer to a request with the user's cookies. */
export function readableBy(origin: string): Record<string, string> {
  return { "Access-Control-Allow-Origin": origin, "Access-Control-Allow-Credentials": "true" };
}
