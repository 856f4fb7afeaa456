import { AS_BROWSER, request } from "./client.ts";

/**
 * As much of a browser as redirects and cookies take. Every host is on loopback; `portOf` stands for a load
 * balancer, and may send a request to another port than its address names.
 */
export function newJar(portOf = (url) => url.port) {
  const cookies = new Map();

  function cookieFor(url) {
    return [...cookies.values()]
      .filter(({ host, path }) => host === url.hostname && url.pathname.startsWith(path))
      .sort((one, other) => other.path.length - one.path.length)
      .map(({ pair }) => pair)
      .join("; ");
  }

  /** One request. `to` is where it redirects, as a whole URL. */
  async function send(address, { headers, ...options } = {}) {
    const url = new URL(address);
    const response = await request(`http://127.0.0.1:${portOf(url)}`, url.pathname + url.search, {
      cookie: cookieFor(url),
      headers: { ...AS_BROWSER, host: url.host, ...headers },
      ...options,
    });
    for (const line of response.setCookies) {
      const [pair] = line.split(";");
      const path = /; path=([^;]*)/i.exec(line)?.[1] ?? "/";
      const key = `${url.hostname} ${path} ${pair.split("=")[0]}`;
      if (pair.endsWith("=") && pair.indexOf("=") === pair.length - 1) {
        cookies.delete(key);
      } else {
        cookies.set(key, { host: url.hostname, path, pair });
      }
    }
    return Object.assign(response, { url, to: response.location && new URL(response.location, url) });
  }

  /** Follows redirects, but not to an address that starts with `stopAt`. */
  async function go(address, { stopAt = undefined, ...options } = {}) {
    let response = await send(address, options);
    for (let hops = 0; response.to && !response.to.href.startsWith(stopAt); hops++) {
      if (hops === 20) {
        throw new Error(`too many redirects from ${address}`);
      }
      response = await send(response.to);
    }
    return response;
  }

  return { send, go, cookieFor: (address) => cookieFor(new URL(address)) };
}
