import { createHmac } from "node:crypto";
import { digestOf, newId } from "../base/secrets.ts";
import type { Person } from "./people/person.ts";

// A browser in which someone has signed in holds a random id, followed by that id signed with the key of each such
// person. It grants nothing: it only gives the browser a count of wrong secrets that strangers cannot use up.

const PART_LENGTH = 22;
const MAX_PEOPLE = 5;
const DEVICE = /^(?:[\w-]{22}){2,6}$/;

/** The browser's id, if `person` has signed in there. */
export function deviceKnownTo(person: Person | undefined, cookie: string | undefined): string | undefined {
  const [id, ...marks] = partsOf(cookie);
  const isKnown =
    person !== undefined && id !== undefined && marks.map(digestOf).includes(digestOf(markOf(person, id)));
  return isKnown ? id : undefined;
}

/** The cookie of a browser in which `person` has just signed in. */
export function deviceCookieFor(person: Person, cookie: string | undefined): string {
  const [id = newId(), ...marks] = partsOf(cookie);
  return id + [...new Set([markOf(person, id), ...marks])].slice(0, MAX_PEOPLE).join("");
}

function partsOf(cookie = ""): string[] {
  return DEVICE.test(cookie) ? (cookie.match(/.{22}/g) ?? []) : [];
}

function markOf({ deviceKey }: Person, id: string): string {
  return createHmac("sha256", deviceKey).update(id).digest("base64url").slice(0, PART_LENGTH);
}
