import type { SignIn } from "../config/sign-in-settings.ts";
import type { RequestFacts } from "../policy/facts.ts";
import { isSameHost } from "../policy/origin.ts";
import { headerIn, isRedirect } from "../proxy/reply-head.ts";
import type { ReplyHead } from "../proxy/reply-reader.ts";
import { SCREENED_BYTES, type Screen } from "../proxy/screen.ts";
import { fitsAddress, isAddress, pathOf } from "./addresses.ts";
import { decompress } from "./client/decode.ts";
import type { Marker } from "./cookies/marker.ts";

// Only a page load can show that an app's session has ended, and only a page load is ever repeated.

/** After this a sign-in no longer counts as just made, even if no page has opened since. */
const FRESH_FOR = 60_000;
const ASCII = /^[ -~]*$/;

/** Over plain HTTP browsers send no Sec-Fetch headers, and `Accept` is all there is to go by. */
export function isPageLoad({ method, headers }: RequestFacts): boolean {
  const { accept, upgrade, "sec-fetch-dest": destination } = headers;
  if (method !== "GET" || upgrade !== undefined || !accept?.includes("text/html")) {
    return false;
  }
  const isScripted = String(headers["x-requested-with"]).toLowerCase() === "xmlhttprequest";
  return !isScripted && (destination === undefined || /^(?:document|i?frame)$/.test(String(destination)));
}

export interface PageLoad {
  readonly signIn: SignIn;
  readonly marker: Marker;
  readonly address: string;
  /** The hosts under which the app may write its own address. */
  readonly hosts: readonly string[];
}

/** Withholds a reply which shows that the app's session has ended. */
export function screenForSignOut(load: PageLoad): Screen {
  const { signIn, marker } = load;
  return {
    judgeHead(head, body) {
      if (isRedirectToForm(load, head) || (head.status === 401 && signIn.module !== undefined)) {
        return "withhold";
      }
      const isPage =
        head.hasBody &&
        /html/i.test(head.known.type ?? "") &&
        !/^\s*attachment/i.test(headerIn(head, "content-disposition") ?? "");
      if (!isPage || isRedirect(head) || (marker.signature ?? signIn.signedOutText) === undefined) {
        return "pass";
      }
      const isAtHand = body?.length === 1 && headerIn(head, "content-encoding") === undefined;
      return isAtHand && body.every((bytes) => hasNoSign(signIn, head, bytes)) ? "pass" : "read";
    },
    async judgeStart(head, start) {
      const bytes = await decompress(start, headerIn(head, "content-encoding"), SCREENED_BYTES);
      if (hasNoSign(signIn, head, bytes)) {
        return "pass";
      }
      const [{ charsetOf, decodeText }, { showsSignedOut }] = await Promise.all([
        import("./client/charset.ts"),
        import("./form/signs.ts"),
      ]);
      const html = decodeText(bytes, charsetOf(bytes, head.known.type));
      return (await showsSignedOut(html, marker.signature, signIn.signedOutText)) ? "withhold" : "pass";
    },
  };
}

/** Most pages can be cleared without decoding them, since nearly every charset writes ASCII alike. */
function hasNoSign({ signedOutText }: SignIn, head: ReplyHead, bytes: Buffer): boolean {
  const text = bytes.toString("latin1", 0, SCREENED_BYTES);
  const lacksText =
    signedOutText === undefined || (ASCII.test(signedOutText) && !text.includes(signedOutText));
  return lacksText && !/password/i.test(text) && !/utf-?16/i.test(head.known.type ?? "");
}

/** What to do when the app has shown its form. No sequence of these leads back to a sign-in without a page between. */
export function afterSignOut(
  { signIn: { form }, marker, address }: PageLoad,
  now: number,
): { step: "signIn" | "giveUp" } | { step: "toLanding"; marker: Marker } {
  const { state, landing, since } = marker;
  const isFresh = state === "fresh" && now - since < FRESH_FOR;
  const isForForm = form !== undefined && isAddress(address, form) && !isAddress(landing, form);
  if (isForForm && (isFresh || pathOf(form) === pathOf(landing)) && state !== "sentToLanding") {
    // Some apps show their form to the signed-in, and a second sign-in would spoil what other tabs have open.
    return { step: "toLanding", marker };
  }
  // Some apps send the signed-in to the form from a page that they may not see.
  if (isFresh || (state === "doubted" && marker.hasWorked && now - since < FRESH_FOR)) {
    return { step: "toLanding", marker: { ...marker, state: "sentToLanding", since: now } };
  }
  const isDoubted = state === "doubted" && !marker.hasWorked;
  return { step: state === "sentToLanding" || isDoubted ? "giveUp" : "signIn" };
}

/** The marker once a page has opened, if that changes it. */
export function afterPage({ marker, address }: PageLoad, now: number): Marker | undefined {
  // The landing of a sign-in that went wrong may be an error page with no form, which proves nothing.
  const isInDoubt = marker.state === "sentToLanding" || marker.state === "doubted";
  const state = isInDoubt && isAddress(address, marker.landing) ? "doubted" : "settled";
  return state === marker.state ? undefined : { ...marker, state, since: now };
}

function isRedirectToForm({ signIn: { form }, marker, address, hosts }: PageLoad, head: ReplyHead): boolean {
  const location = isRedirect(head) ? headerIn(head, "location") : undefined;
  const url = location === undefined ? null : URL.parse(location, `http://${hosts[0]}${address}`);
  if (url === null || !hosts.some((host) => isSameHost(url, host))) {
    return false;
  }
  const forms = [form, marker.formPath].filter((each) => each !== undefined);
  return forms.some(
    (each) => fitsAddress(url.pathname + url.search, each) && !fitsAddress(marker.landing, each),
  );
}
