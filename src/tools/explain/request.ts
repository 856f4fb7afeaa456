import { METHODS } from "node:http";
import { isIP } from "node:net";
import { domainToASCII } from "node:url";
import { InputError } from "../../base/errors.ts";
import { suggest } from "../../base/suggest.ts";
import type { Config } from "../../config/load.ts";
import { parseAuthority } from "../../http/client.ts";
import { unwrapAddress } from "../../policy/addresses.ts";
import type { RequestFacts } from "../../policy/facts.ts";
import { isHostGlob } from "../../policy/policy.ts";

/** A request as an operator types it. */
export interface TypedRequest {
  readonly method: string;
  /** A whole URL, or a bare path. */
  readonly url: string;
  /** The client's address, past any trusted proxies. Default: 127.0.0.1. */
  readonly address?: string | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
}

// `new URL` would resolve dot segments and backslashes, and so hide what the gateway makes of them.
const WHOLE_URL = /^(https?):\/\/([^/?#]*)(.*)$/is;

/** What the gateway would know of this request. Throws an InputError if no client could send it. */
export function factsOf(config: Pick<Config, "apps" | "tls">, typed: TypedRequest): RequestFacts {
  const { url, address = "127.0.0.1" } = typed;
  const method = typed.method.toUpperCase();
  if (!METHODS.includes(method)) {
    throw new InputError(`unknown method \`${typed.method}\`${suggest(method, METHODS)}`);
  }
  if (isIP(address) === 0) {
    throw new InputError(`\`${address}\` is not an IP address`);
  }
  const [, scheme, hostInUrl, rest = url] = WHOLE_URL.exec(url) ?? [];
  if (scheme === undefined && !url.startsWith("/") && url !== "*") {
    throw new InputError("write a path that starts with a slash, or a URL that starts with http(s)://");
  }
  const headers = Object.fromEntries(
    Object.entries(typed.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]),
  );
  const publicHost = (hostInUrl ?? headers.host ?? hostForBarePath(config)).replace(/^[^:[]+/, toAsciiHost);
  const authority = parseAuthority(publicHost);
  if (authority === undefined) {
    throw new InputError("write the host as a name or an address, with at most a port after it");
  }
  const secure = scheme === undefined ? config.tls !== undefined : scheme.toLowerCase() === "https";
  return {
    method,
    target: escapeLikeBrowser(scheme === undefined || rest.startsWith("/") ? rest : `/${rest}`),
    host: authority.host,
    publicHost,
    port: authority.port ?? (secure ? 443 : 80),
    secure,
    address: unwrapAddress(address.toLowerCase()),
    headers: { ...headers, host: publicHost },
  };
}

function hostForBarePath({ apps }: Pick<Config, "apps">): string {
  const hosts = [...new Set(apps.flatMap((app) => app.hosts))];
  if (apps.some((app) => app.hosts.length === 0)) {
    return hosts.includes("localhost") ? "unclaimed.invalid" : "localhost";
  }
  const name = hosts.find((host) => !isHostGlob(host));
  if (name === undefined || apps.some((app) => !app.hosts.includes(name))) {
    throw new InputError(
      `the apps are told apart by host, so write a whole URL, such as http://${name ?? hosts[0]}/`,
    );
  }
  return name;
}

function toAsciiHost(name: string): string {
  return /[^ -~]/.test(name) ? domainToASCII(name) : name;
}

function escapeLikeBrowser(target: string): string {
  return target.replace(/[ \u0080-\u{10ffff}]+/gu, (text) =>
    Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
}
