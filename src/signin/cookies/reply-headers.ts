import type { Log } from "../../base/log.ts";
import type { App } from "../../config/apps.ts";
import { withoutSessionId } from "../addresses.ts";
import type { CookieSeal } from "./seal.ts";

const ABOUT_CACHING = /^(?:cache-control|expires|etag|last-modified)$/;

export interface ReplySealing {
  readonly app: Pick<App, "name">;
  readonly log: Log;
  /** Undefined while the store cannot say who is there. Then no cookie is set that would replace theirs. */
  readonly seal: CookieSeal | undefined;
  readonly sealedNames: readonly string[];
  /** A page that the browser kept would be shown to the next person, by Back. */
  readonly isPageLoad: boolean;
}

/** Changes a flat list of an app's headers in place. */
export function sealReply(
  headers: string[],
  { app, log, seal, sealedNames, isPageLoad }: ReplySealing,
): void {
  for (let index = headers.length - 2; index >= 0; index -= 2) {
    const name = headers[index]?.toLowerCase() ?? "";
    const value = headers[index + 1] ?? "";
    if (name === "set-cookie" && seal !== undefined) {
      headers[index + 1] = seal.sealLine(
        value,
        (cookie) => sealedNames.includes(cookie),
        (cookie) => logTooLarge(log, app, cookie),
      );
    } else if (name === "location") {
      headers[index + 1] = withoutSessionId(value);
    } else if (name === "set-cookie" || (isPageLoad && ABOUT_CACHING.test(name))) {
      headers.splice(index, 2);
    }
  }
  if (isPageLoad) {
    headers.push("Cache-Control", "no-store");
  }
}

export function logTooLarge(log: Log, app: Pick<App, "name">, cookie: string): void {
  log.warn(
    { app: app.name, cookie: cookie.slice(0, 100) },
    "a cookie is too large to seal, and was deleted; `sealCookies.except` lets it pass",
  );
}
