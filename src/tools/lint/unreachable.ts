import { shadowsOf } from "./reach.ts";
import { type Check, citeRule, positionOfRule } from "./warning.ts";

export const unreachableRules: Check = (config) =>
  config.apps.flatMap((app) =>
    app.rules.all.flatMap((rule) => {
      const shadows = shadowsOf(app, rule) ?? [];
      const [first] = shadows;
      if (first === undefined) {
        return [];
      }
      const earlier = shadows.map(citeRule).join(" or ");
      return {
        ...positionOfRule(config, app, rule),
        code: "unreachable-rule",
        message: `\`${rule.text}\` is never reached: every request that it matches meets ${earlier} first`,
        remedy: `move it above line ${first.line}, or remove it`,
      };
    }),
  );
