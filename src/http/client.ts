import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { type AddressRange, isInRanges, unwrapAddress } from "../policy/addresses.ts";

interface Authority {
  readonly host: string;
  readonly port: number | undefined;
}

const HOST_AND_PORT = /^([\w-]+(?:\.[\w-]+)*|\[[\da-f:.]+\])\.?(?::(\d{0,5}))?$/;

/** Reads a Host header. Anything that servers might cut differently, such as `a@b` or `a/b`, is no host. */
export function parseAuthority(text: string): Authority | undefined {
  const [, host, port] = HOST_AND_PORT.exec(text.toLowerCase()) ?? [];
  return host === undefined || Number(port) > 65535
    ? undefined
    : { host, port: port ? Number(port) : undefined };
}

/** The rightmost address in X-Forwarded-For that is not a trusted proxy's. Whatever is left of it, the client wrote. */
export function clientBehindProxies(
  peer: string,
  headers: IncomingHttpHeaders,
  trusted: readonly AddressRange[],
): string {
  const hops = listIn(headers["x-forwarded-for"]);
  let address = peer;
  while (hops.length > 0 && isInRanges(address, trusted)) {
    address = addressOfHop(hops.pop() ?? "");
  }
  return address;
}

export function listIn(header: string | string[] | undefined): string[] {
  return header === undefined || header === ""
    ? []
    : String(header)
        .split(",")
        .map((item) => item.trim());
}

/** Some balancers add the port. */
function addressOfHop(hop: string): string {
  const address = /^\[(.+)\](?::\d+)?$/.exec(hop)?.[1] ?? hop.replace(/^([\d.]+):\d+$/, "$1");
  return isIP(address) === 0 ? "unknown" : plainAddress(address.toLowerCase());
}

/** Without the `%eth0` of a link-local address, which no range names, and without IPv4's `::ffff:`. */
export function plainAddress(address: string): string {
  const zoneStart = address.indexOf("%");
  return unwrapAddress(zoneStart === -1 ? address : address.slice(0, zoneStart));
}
