import { composeAccents } from "../../policy/fold-case.ts";
import { keepsAnyoneOut } from "./openness.ts";
import { type Check, positionOfRule } from "./warning.ts";

/** Such a pattern guards the composed path but does not open it, and nothing on the screen shows why. */
export const decomposedAccents: Check = (config) =>
  config.apps.flatMap((app) => {
    const keys = new Set(app.rules.all.map(({ text }) => text));
    return app.rules.all
      .filter(({ text, chain }) => !keys.has(composeAccents(text)) && !chain.some(keepsAnyoneOut))
      .map((rule) => ({
        ...positionOfRule(config, app, rule),
        code: "decomposed-accents",
        message: `\`${rule.text}\` is saved with its accents apart from their letters, so it does not open the path as most links spell it`,
        remedy: `add a rule for \`${composeAccents(rule.text)}\`, copied from this message`,
      }));
  });
