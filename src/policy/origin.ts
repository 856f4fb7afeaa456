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

/** For the log: what a request that `isCrossSite` said, and what to change if a proxy in front is the cause. */
export function describeCrossSite({ headers, publicHost }: RequestFacts): string {
  const { "sec-fetch-site": site, origin } = headers;
  if (site !== undefined) {
    return `Sec-Fetch-Site is ${String(site).slice(0, 20)}`;
  }
  const url = URL.parse(String(origin));
  if (url === null || url.host === "") {
    return "Origin names no site, as under `Referrer-Policy: no-referrer`";
  }
  return (
    `Origin is ${url.origin.slice(0, 100)}, but the request is for ${publicHost.slice(0, 100)}. ` +
    "A proxy in front must pass on the browser's Host with its port (in nginx, `proxy_set_header Host $http_host`)"
  );
}

/** The scheme is left out: behind a TLS proxy that is not in `trustedProxies`, ours is not known. */
export function isSameHost(url: URL, hostAndPort: string): boolean {
  return url.host !== "" && url.host === URL.parse(`${url.protocol}//${hostAndPort}`)?.host;
}

/** Under forward-auth, some proxies leave `Upgrade` out of their question. A WebSocket's key still tells. */
export function asksToUpgrade({ headers }: Pick<RequestFacts, "headers">): boolean {
  return headers.upgrade !== undefined || headers["sec-websocket-key"] !== undefined;
}
