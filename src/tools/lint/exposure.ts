import { isInRanges, parseAddressRange } from "../../policy/addresses.ts";
import type { Check } from "./warning.ts";

const LOOPBACK = ["127.0.0.0/8", "::1"].map(parseAddressRange);

export const clearTextPasswords: Check = ({ realms, source }) =>
  realms.flatMap(({ name, hasClearText }, index) => {
    if (!hasClearText) {
      return [];
    }
    return {
      ...source.positionOf(["realms", index, "credentials"], "key"),
      code: "clear-text-passwords",
      message: `the realm \`${name}\` keeps passwords in clear text`,
      remedy: "replace each with what `otemon hash` prints, then remove `algorithm: plain`",
    };
  });

export const publicAddress: Check = (config) => {
  const { host } = config.listen;
  const isEncrypted = config.tls !== undefined || config.trustedProxies.length > 0;
  if (isEncrypted || host.toLowerCase() === "localhost" || isInRanges(host, LOOPBACK)) {
    return [];
  }
  return [
    {
      ...config.source.positionOf(["listen"]),
      code: "public-without-tls",
      message: `other machines can reach ${host} without TLS, so passwords and cookies travel in clear text`,
      remedy: "set `tls`, name a TLS proxy in `trustedProxies`, or listen on 127.0.0.1",
    },
  ];
};
