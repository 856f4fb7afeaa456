import { serialize } from "cookie";
import { z } from "zod";
import { recordFormat } from "../../store/records.ts";
import type { CookieSeal, OpenedCookies } from "./seal.ts";

const schema = z.object({
  /**
   * `fresh` until a page has opened after the sign-in, and then `settled`. If the form shows first, the browser is
   * `sentToLanding`, and the sign-in is `doubted` until another page opens. With `own`, the person signs in themselves.
   */
  state: z.enum(["fresh", "settled", "sentToLanding", "doubted", "own"]),
  /** Names the sign-in, so that a tab can tell whether another has already made a newer one. */
  id: z.string(),
  /** When the state began. */
  since: z.number(),
  /** Pages opened under an earlier sign-in of this session, so a form that shows now says nothing of the password. */
  hasWorked: z.boolean().optional(),
  /** The path and query at which the sign-in landed. */
  landing: z.string(),
  /** The path at which the form was found, if `form` redirected. */
  formPath: z.string().optional(),
  /** Stands for the login form's whole list of text and password fields. */
  signature: z.string().optional(),
});

/** What the browser holds about its sign-in to one app, so that a request needs nothing more from the store. */
export type Marker = z.output<typeof schema>;

const FORMAT = recordFormat(1, schema);

/** A seal gives the same object for as long as the browser sends the same cookies. */
const decoded = new WeakMap<OpenedCookies, Marker | undefined>();

export function readMarker(cookies: OpenedCookies): Marker | undefined {
  if (!decoded.has(cookies)) {
    decoded.set(cookies, FORMAT.decode(cookies.marker));
  }
  return decoded.get(cookies);
}

/** With no marker, this clears it. */
export function markerCookie(seal: CookieSeal, marker: Marker | undefined, secure: boolean): string {
  const value = marker === undefined ? "" : seal.sealText(FORMAT.encode(marker), "marker");
  return serialize(seal.markerName, value, {
    path: "/",
    httpOnly: true,
    sameSite: "lax",
    secure,
    maxAge: marker === undefined ? 0 : undefined,
  });
}

export const markerSchema: z.ZodType<Marker> = schema;
