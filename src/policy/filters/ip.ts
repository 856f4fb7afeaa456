import { InputError } from "../../base/errors.ts";
import { isInRanges, parseAddressRange } from "../addresses.ts";
import type { FilterType } from "../chain.ts";
import { PASS } from "../verdict.ts";
import { required } from "./parameters.ts";

export const ip: FilterType = {
  needs: "none",
  create(parameters) {
    const written = required(parameters, "ip[10.0.0.0/8]");
    const allowed = written.filter((text) => !text.startsWith("!")).map(parseAddressRange);
    const denied = written
      .filter((text) => text.startsWith("!"))
      .map((text) => parseAddressRange(text.slice(1).trim()));
    if (allowed.length === 0) {
      throw new InputError("this lets nobody in; to allow every other address, add `0.0.0.0/0, ::/0`");
    }
    return ({ request: { address } }) =>
      isInRanges(address, allowed) && !isInRanges(address, denied)
        ? PASS
        : { kind: "deny", reason: `address ${address} is not allowed` };
  },
};
