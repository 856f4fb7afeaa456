import type { RequestFacts } from "./facts.ts";

/** Whether a browser says that another origin caused this request. A client that is no browser says nothing. */
export function isCrossSite({ headers, publicHost }: RequestFacts): boolean {
  const site = headers["sec-fetch-site"];
  if (site !== undefined) {
    return site !== "same-origin" && site !== "none";
  }
  if (headers.origin === undefined) {
    return false;
  }
  const origin = URL.parse(String(headers.origin));
  return origin === null || !isSameHost(origin, publicHost);
}

/** The scheme is left out: behind a TLS proxy that is not in `trustedProxies`, ours is not known. */
export function isSameHost(url: URL, hostAndPort: string): boolean {
  return url.host !== "" && url.host === URL.parse(`${url.protocol}//${hostAndPort}`)?.host;
}
