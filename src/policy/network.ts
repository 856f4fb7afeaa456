import { isIPv6 } from "node:net";
import ipaddr from "ipaddr.js";

/** What a limit "per address" counts by. One IPv6 subscriber has a whole /64 to pick addresses from. */
export function networkOf(address: string): string {
  return isIPv6(address) ? `${ipaddr.IPv6.parse(address).parts.slice(0, 4).join(":")}/64` : address;
}
