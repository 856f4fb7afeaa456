import { type Flow, type FlowAwaiting, readFlow, saveFlow } from "../../accounts/flows.ts";
import { newSecret } from "../../base/secrets.ts";
import { clearCookie, FLOW_COOKIE, readFlowCookies, setCookie } from "../../sessions/cookies.ts";
import type { Call } from "./endpoint.ts";

const LIFETIME = 10 * 60_000;

/** Stores a flow, and gives the cookie that binds it to this browser. */
export async function startFlow(
  { services, exchange }: Call,
  flow: Flow,
  secret = newSecret(),
  lifetime = LIFETIME,
): Promise<string> {
  await saveFlow(services.store, secret, flow, lifetime);
  return setCookie(FLOW_COOKIE, secret, { secure: exchange.facts.secure }, lifetime);
}

export async function currentFlow<Kind extends Flow["awaits"]>(
  { services, exchange }: Call,
  awaits: Kind,
): Promise<{ secret: string; flow: FlowAwaiting<Kind> } | undefined> {
  for (const secret of readFlowCookies(exchange.facts).reverse()) {
    const flow = await readFlow(services.store, secret, awaits);
    if (flow !== undefined) {
      return { secret, flow };
    }
  }
  return undefined;
}

export function clearFlowCookie({ exchange: { facts } }: Call): string[] {
  return readFlowCookies(facts).length === 0 ? [] : [clearCookie(FLOW_COOKIE, { secure: facts.secure })];
}
