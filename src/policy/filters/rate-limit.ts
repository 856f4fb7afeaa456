import { InputError } from "../../base/errors.ts";
import { parseDuration } from "../../yaml/values.ts";
import type { FilterType } from "../chain.ts";
import { networkOf } from "../network.ts";
import { PASS, type Verdict } from "../verdict.ts";
import { required } from "./parameters.ts";

export const rateLimit: FilterType = {
  needs: "subject",
  create(parameters) {
    const rate = required(parameters, "rateLimit[100/1m]").join(",");
    const [, most, period] = /^([1-9]\d{0,8}) ?\/ ?(\w+)$/.exec(rate) ?? [];
    if (period === undefined) {
      throw new InputError("write a number of requests and a duration, as in `rateLimit[100/1m]`");
    }
    const window = parseDuration(/^\d/.test(period) ? period : `1${period}`);

    return async ({ app, rule, subject, request, inquiry }): Promise<Verdict> => {
      const who = subject === undefined ? [networkOf(request.address)] : [subject.realm, subject.name];
      const { count, timeLeft } = await inquiry.count(JSON.stringify([app.name, rule, rate, ...who]), window);
      return count <= Number(most)
        ? PASS
        : { kind: "limited", reason: `more than ${rate}`, retryAfter: timeLeft };
    };
  },
};
