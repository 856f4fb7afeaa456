import type { FilterType } from "../chain.ts";
import { NEEDS_LOGIN, PASS } from "../verdict.ts";
import { withoutParameters } from "./parameters.ts";

export const mfa: FilterType = withoutParameters("login", ({ subject }) => {
  if (!subject?.authenticated) {
    return NEEDS_LOGIN;
  }
  return subject.secondFactor ? PASS : { kind: "stepUp", reason: "needs a second factor in this session" };
});
