import { isBarePrefix, type Mount, under } from "../policy/mount.ts";
import type { AddressPair, Translation } from "./translation.ts";

export interface CookieContext {
  readonly app: Mount;
  readonly addresses: AddressPair;
  readonly translation: Translation;
  /** The public path of the request that the cookie answers. */
  readonly path: string;
}

/** Browsers refuse these without `Secure`. */
const NEEDS_SECURE = /^\s*__(?:secure|host|http)-|;\s*(?:samesite\s*=\s*none|partitioned)\s*(?:;|$)/i;
/** Browsers refuse these with any path but `/`. */
const NEEDS_ROOT_PATH = /^\s*__host-/i;

/** A Set-Cookie line with the `Domain`, `Path` and `Secure` of the app's public address. */
export function cookieToPublic(line: string, context: CookieContext): string {
  const { app, addresses, path } = context;
  const [pair = "", ...written] = line.split(";");
  const dropsSecure =
    !addresses.secure && addresses.upstream.url.protocol === "https:" && !NEEDS_SECURE.test(line);
  let hasPath = false;
  let isSecure = false;

  const attributes = written.flatMap((attribute) => {
    const [name = "", value = ""] = attribute.split(/=(.*)/s).map((part) => part.trim());
    switch (name.toLowerCase()) {
      case "domain":
        return isPrivateDomain(value, addresses) ? [] : [attribute];
      case "path": {
        hasPath = value.startsWith("/");
        const moved = hasPath && !NEEDS_ROOT_PATH.test(pair) ? publicCookiePath(value, context) : value;
        return [moved === value ? attribute : ` ${name}=${moved}`];
      }
      case "secure":
        isSecure = true;
        return dropsSecure ? [] : [attribute];
      default:
        return [attribute];
    }
  });

  // With no path a cookie is for the request's folder, and the folder of `/db` is the whole host.
  if (!hasPath && isBarePrefix(path.replace(/;.*/, ""), app.prefix)) {
    attributes.push(` Path=${under(app.prefix, "")}`);
  }
  if (addresses.secure && !isSecure) {
    attributes.push(" Secure");
  }
  return [pair, ...attributes].join(";");
}

/** A cookie for the app's whole server is kept to the app, or every app on the host would receive it. */
function publicCookiePath(path: string, { app, translation }: CookieContext): string {
  const own = under(app.upstreamPath ?? app.prefix, "");
  const isAboveApp = own.startsWith(`${path.replace(/\/$/, "")}/`);
  return isAboveApp ? under(app.prefix, "") : (translation.pathToPublic(path) ?? path);
}

/** Without the attribute, the cookie is for the public host alone. */
function isPrivateDomain(written: string, { publicHost, host, upstream }: AddressPair): boolean {
  const domain = `.${written.replace(/^\./, "").toLowerCase()}`;
  const isWithin = (authority: string): boolean =>
    `.${authority.toLowerCase().replace(/:\d*$/, "")}`.endsWith(domain);
  return !isWithin(publicHost) && (isWithin(host) || isWithin(upstream.url.host));
}
