import { createHmac } from "node:crypto";
import { digestOf, newId } from "../base/secrets.ts";
import type { Person } from "./people/person.ts";

// A browser in which someone has signed in holds a random id, followed by that id signed with the key of each such
// person. It grants nothing: it only gives the browser a count of wrong secrets that strangers cannot use up.

const PART_LENGTH = 22;
const MAX_PEOPLE = 5;

/** The browser's id, if `person` has signed in there. */
export function deviceKnownTo(
  person: Person | undefined,
  cookies: readonly string[] = [],
): string | undefined {
  const isKnown = ([id = "", ...marks]: string[]): boolean =>
    person !== undefined && marks.map(digestOf).includes(digestOf(markOf(person, id)));
  return cookies.map(partsOf).find(isKnown)?.[0];
}

/** The cookie of a browser in which `person` has just signed in. Any of `cookies` may be the one that it replaces. */
export function deviceCookieFor(person: Person, cookies: readonly string[] = []): string {
  const held = cookies.map(partsOf).reverse();
  const id = deviceKnownTo(person, cookies) ?? held[0]?.[0] ?? newId();
  const marks = held.flatMap(([each, ...marks]) => (each === id ? marks : []));
  return id + [...new Set([markOf(person, id), ...marks])].slice(0, MAX_PEOPLE).join("");
}

function partsOf(cookie: string): string[] {
  return cookie.match(/.{22}/g) ?? [];
}

function markOf({ deviceKey }: Person, id: string): string {
  return createHmac("sha256", deviceKey).update(id).digest("base64url").slice(0, PART_LENGTH);
}
