import { InputError } from "../../base/errors.ts";
import type { FilterType } from "../chain.ts";
import { NEEDS_LOGIN, PASS } from "../verdict.ts";
import { required } from "./parameters.ts";

export const roles: FilterType = roleFilter("every");

export const anyRole: FilterType = roleFilter("some");

function roleFilter(quantifier: "every" | "some"): FilterType {
  return {
    needs: "login",
    create(parameters) {
      const wanted = required(parameters, "roles[admin]");
      if (wanted.length === 1 && wanted[0]?.includes(",")) {
        throw new InputError("Shiro reads this as several roles; leave out the quotes");
      }
      return ({ subject }) => {
        if (subject === undefined) {
          return NEEDS_LOGIN;
        }
        if (wanted[quantifier]((role) => subject.roles.has(role))) {
          return PASS;
        }
        const missing = wanted.filter((role) => !subject.roles.has(role));
        const needed = missing.join(quantifier === "every" ? " and " : " or ");
        return {
          kind: "deny",
          reason: `needs role ${needed}; has ${[...subject.roles].join(", ") || "none"}`,
        };
      };
    },
  };
}
