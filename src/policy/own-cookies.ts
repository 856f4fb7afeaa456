/** Browsers send a nameless cookie as its bare value, so an app's `=otemon_session=x` would come back as ours. */
const OWN_COOKIE = /^[\s=]*otemon_(?:session|remember|flow|device|upstream|app_[\w-]+)\s*=/;

/** Cuts the gateway's cookies out of a Cookie header, leaving every other byte. Undefined if nothing is left. */
export function withoutOwnCookies(header: string): string | undefined {
  if (!header.includes("otemon_")) {
    return header;
  }
  const rest = header.split(";").filter((pair) => !OWN_COOKIE.test(pair));
  return rest.join(";").trimStart() || undefined;
}

export function setsOwnCookie(setCookieHeader: string): boolean {
  return OWN_COOKIE.test(setCookieHeader);
}
