import { InputError } from "../../base/errors.ts";
import type { FilterType, Visit } from "../chain.ts";
import { PASS, type Verdict } from "../verdict.ts";

export const ssl: FilterType = {
  needs: "none",
  create(parameters) {
    const wanted = parsePort(parameters, 443);
    if (wanted === 80) {
      throw new InputError("port 80 does not speak HTTPS");
    }
    return (visit) =>
      visit.request.secure && visit.request.port === wanted ? PASS : moveTo(visit, true, wanted);
  },
};

export const port: FilterType = {
  needs: "none",
  create(parameters) {
    const wanted = parsePort(parameters, 80);
    return (visit) => {
      const secure = wanted === 443 || (wanted !== 80 && visit.request.secure);
      return visit.request.port === wanted ? PASS : moveTo(visit, secure, wanted);
    };
  },
};

function parsePort(parameters: readonly string[] | undefined, fallback: number): number {
  const text = parameters?.join(",") ?? String(fallback);
  if (!/^[1-9]\d{0,4}$/.test(text) || Number(text) > 65535) {
    throw new InputError("this filter takes one port number, from 1 to 65535");
  }
  return Number(text);
}

function moveTo({ request, target }: Visit, secure: boolean, wanted: number): Verdict {
  const scheme = secure ? "https" : "http";
  const reason = `needs ${scheme} on port ${wanted}`;
  if (request.host === "") {
    return { kind: "deny", reason };
  }
  const authority = wanted === (secure ? 443 : 80) ? request.host : `${request.host}:${wanted}`;
  return { kind: "redirect", reason, location: `${scheme}://${authority}${target.rawPath}${target.search}` };
}
