import type { FilterType } from "../chain.ts";
import { NEEDS_LOGIN, PASS } from "../verdict.ts";
import { required } from "./parameters.ts";

export const named: FilterType = {
  needs: "login",
  create(parameters) {
    const names = new Set(required(parameters, "named[alice]"));
    const needed = [...names].join(" or ");
    return ({ subject }) => {
      if (subject === undefined) {
        return NEEDS_LOGIN;
      }
      return names.has(subject.name)
        ? PASS
        : { kind: "deny", reason: `needs account ${needed}; is ${subject.name}` };
    };
  },
};
