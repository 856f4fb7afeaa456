import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { InputError } from "../base/errors.ts";

export type AddressRange = readonly [network: ipaddr.IPv4 | ipaddr.IPv6, prefixLength: number];

/** Takes an address or a CIDR block. Short and octal forms (`10.1`, `010.0.0.1`) are refused as ambiguous. */
export function parseAddressRange(text: string): AddressRange {
  const [, address = "", bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const fullLength = isIP(address) === 4 ? 32 : 128;
  const length = bits === undefined ? fullLength : Number(bits);
  if (isIP(address) === 0 || length > fullLength) {
    throw new InputError(`\`${text}\` is not an address or a block such as \`10.0.0.0/8\``);
  }
  const network = ipaddr.parse(address);
  if (network instanceof ipaddr.IPv6 && network.isIPv4MappedAddress() && length >= 96) {
    return [network.toIPv4Address(), length - 96];
  }
  return [network, length];
}

export function isInRanges(address: string, ranges: readonly AddressRange[]): boolean {
  if (ranges.length === 0 || isIP(address) === 0) {
    return false;
  }
  // A link-local peer comes with its interface, as in `fe80::1%eth0.7`.
  const parsed = ipaddr.process(address.replace(/%.*/, ""));
  return ranges.some(
    ([network, length]) => network.kind() === parsed.kind() && parsed.match(network, length),
  );
}

/** A dual-stack socket shows an IPv4 peer as `::ffff:10.0.0.1`. */
export function unwrapAddress(address: string): string {
  return address.startsWith("::ffff:") && address.includes(".") ? address.slice("::ffff:".length) : address;
}
