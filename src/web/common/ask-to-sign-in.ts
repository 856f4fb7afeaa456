import type { Answer } from "./answer.ts";
import { redirect } from "./answer.ts";
import type { Call } from "./endpoint.ts";
import { problem } from "./problems.ts";
import { reshape } from "./responses.ts";
import { isScript } from "./sender.ts";
import type { Site } from "./site.ts";
import { detour } from "./site.ts";

export async function askToSignIn(
  call: Call,
  { login, responses }: Site,
  challenge?: string,
): Promise<Answer> {
  const { exchange, caller } = call;
  if (challenge !== undefined) {
    const answer = reshape(problem(exchange, "unauthenticated"), responses.unauthenticated);
    return { ...answer, headers: { "WWW-Authenticate": challenge } };
  }
  if (isScript(exchange)) {
    const json = { loginUrl: login.url, reason: (await caller.wasEvicted()) ? "evicted" : undefined };
    return reshape(problem(exchange, "unauthenticated", { json }), responses.unauthenticated);
  }
  const { method } = exchange.facts;
  const isFormLost = method !== "GET" && method !== "HEAD";
  return redirect(method, loginAddress(call, login, isFormLost ? { notice: "unsent" } : {}));
}

/** An app that draws its own form keeps it, even where the login is shared. */
export function loginAddress(
  call: Call,
  { url, page }: Site["login"],
  more?: Readonly<Record<string, string>>,
): string {
  return detour(call, url, page === "builtin" ? call.services.config.login.url : undefined, more);
}
