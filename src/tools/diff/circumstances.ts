import ipaddr from "ipaddr.js";
import { type AddressRange, isInRanges, parseAddressRange } from "../../policy/addresses.ts";
import type { Step } from "../../policy/chain.ts";
import type { Circumstances } from "./report.ts";

const CROSS_SITE = { "sec-fetch-site": "cross-site" };
/** The last is what the gateway has when a proxy does not say. */
const USUAL_ADDRESSES = ["127.0.0.1", "203.0.113.1", "::1", "2001:db8::1", "unknown"];

/** Every combination of address, port and headers that these steps tell apart, the most ordinary first. */
export function circumstancesFor(steps: readonly Step[]): Circumstances[] {
  const dimensions = [addresses(steps), origins(steps), crossSite(steps), credentials(steps)];
  return dimensions
    .filter(({ length }) => length > 0)
    .reduce<Circumstances[]>(
      (combined, options) => combined.flatMap((some) => options.map((more) => ({ ...some, ...more }))),
      [{}],
    );
}

function named(steps: readonly Step[], ...names: string[]): Step[] {
  return steps.filter(({ name }) => names.includes(name));
}

/** Blocks cut the addresses into stretches, each of which starts at a block's start or just past its end. */
function addresses(steps: readonly Step[]): Circumstances[] {
  const lists = named(steps, "ip").map(({ parameters = [] }) => ({
    allowed: parameters.filter((text) => !text.startsWith("!")).map(parseAddressRange),
    denied: parameters
      .filter((text) => text.startsWith("!"))
      .map((text) => parseAddressRange(text.slice(1).trim())),
  }));
  const edges = lists.flatMap(({ allowed, denied }) => [...allowed, ...denied]).flatMap(edgesOf);
  const candidates = [
    ...USUAL_ADDRESSES.slice(0, -1),
    ...edges,
    "0.0.0.0",
    "::",
    ...USUAL_ADDRESSES.slice(-1),
  ];
  const classes = new Map<string, Circumstances>();
  for (const address of lists.length > 0 ? candidates : []) {
    const key = lists
      .map((list) => isInRanges(address, list.allowed) && !isInRanges(address, list.denied))
      .join();
    classes.set(key, classes.get(key) ?? { address });
  }
  return [...classes.values()];
}

function edgesOf([network, prefixLength]: AddressRange): string[] {
  const bytes = Buffer.from(network.toByteArray());
  const size = 1n << BigInt(bytes.length * 8 - prefixLength);
  const first = (BigInt(`0x${bytes.toString("hex")}`) / size) * size;
  return [first + 1n, first, first + size].map((value) => {
    const hex = BigInt.asUintN(bytes.length * 8, value).toString(16);
    return ipaddr.fromByteArray([...Buffer.from(hex.padStart(bytes.length * 2, "0"), "hex")]).toString();
  });
}

function origins(steps: readonly Step[]): Circumstances[] {
  const asking = named(steps, "ssl", "port");
  const ports = new Set([80, 443, ...asking.flatMap(({ parameters = [] }) => parameters.map(Number))]);
  let other = 8080;
  while (ports.has(other)) {
    other += 1;
  }
  const all = [...ports, other].flatMap((port) =>
    [port === 443, port !== 443].map((secure) => ({ secure, port })),
  );
  const isOdd = ({ secure, port }: (typeof all)[number]): number => Number(port === (secure ? 80 : 443));
  return asking.length === 0
    ? []
    : all.sort((one, two) => isOdd(one) - isOdd(two)).map((origin) => ({ origin }));
}

function crossSite(steps: readonly Step[]): Circumstances[] {
  return named(steps, "sameOrigin").length === 0
    ? []
    : [{}, { headers: CROSS_SITE }, { headers: { ...CROSS_SITE, upgrade: "websocket" } }];
}

function credentials(steps: readonly Step[]): Circumstances[] {
  const schemes = (["basic", "bearer"] as const).filter(
    (scheme) => named(steps, scheme === "basic" ? "authcBasic" : "authcBearer").length > 0,
  );
  const sent = [true, false].flatMap((areGood) =>
    schemes.map((scheme) => ({ credentials: { scheme, areGood } })),
  );
  return sent.length === 0 ? [] : [{}, ...sent];
}
