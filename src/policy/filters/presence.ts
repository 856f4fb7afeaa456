import type { FilterType } from "../chain.ts";
import { NEEDS_LOGIN, PASS } from "../verdict.ts";
import { withoutParameters } from "./parameters.ts";

export const anon: FilterType = withoutParameters("none", () => PASS);

export const noAccess: FilterType = withoutParameters("none", () => ({
  kind: "deny",
  reason: "closed to everyone",
}));

export const logout: FilterType = withoutParameters("none", () => ({ kind: "logout" }));

export const authc: FilterType = withoutParameters(
  "login",
  ({ subject }) => {
    if (subject === undefined) {
      return NEEDS_LOGIN;
    }
    return subject.authenticated ? PASS : { kind: "login", reason: "needs the password; is only remembered" };
  },
  "; to let everyone in use `anon`, and for a role add `roles[...]`",
);

export const user: FilterType = withoutParameters(
  "login",
  ({ subject }) => (subject === undefined ? NEEDS_LOGIN : PASS),
  "; for certain accounts use `named[...]`, and for a role `roles[...]`",
);

export const guest: FilterType = withoutParameters("subject", ({ subject }) =>
  subject === undefined ? PASS : { kind: "deny", reason: "only for those who are not signed in" },
);
