import { digestOf } from "../../base/secrets.ts";
import type { Call } from "../common/endpoint.ts";
import { ownReferrer } from "../common/sender.ts";
import { sharesLoginUrl } from "../signin/own-form.ts";

// A browser that drops the cookie is sent from a good login straight back to the form. Two things tell that
// apart from an ordinary visit: it comes from the form, and a login for that very page has just succeeded.

const JUST_NOW = 15_000;

export function noteLanding(call: Call, destination: string): Promise<void> {
  return call.services.store.put(keyOf(call, destination), "1", JUST_NOW);
}

export async function hasLostCookie(call: Call, loginUrl: string, destination: string): Promise<boolean> {
  if (ownReferrer(call.exchange)?.pathname !== (call.route.apps.some(sharesLoginUrl) ? "/" : loginUrl)) {
    return false;
  }
  // The form is worth showing even while the store is down.
  return (await call.services.store.get(keyOf(call, destination)).catch(() => undefined)) !== undefined;
}

function keyOf({ exchange: { facts } }: Call, destination: string): string {
  return `landing:${digestOf(`${facts.address} ${facts.headers["user-agent"]} ${destination.replace(/#.*/s, "")}`)}`;
}
