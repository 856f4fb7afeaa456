import type { Log } from "../base/log.ts";
import type { Config } from "../config/load.ts";
import { findWarnings } from "../tools/lint/lint.ts";
import { formatWarning } from "../tools/lint/warning.ts";

const MAX_WARNINGS_LOGGED = 20;
/** Beyond this, looking for warnings would hold up requests, and is left to `otemon check`. */
const MAX_RULES_LINTED = 2000;

/** What an operator must know of a configuration that has just come into force. */
export async function announce(config: Config, log: Log): Promise<void> {
  for (const { name } of config.apps.filter(({ mode }) => mode === "report")) {
    log.warn(
      { app: name },
      `NOT PROTECTED: \`${name}\` is in mode: report, so what its rules refuse is logged and let through`,
    );
  }
  const rules = config.apps.reduce((sum, app) => sum + app.rules.all.length, 0);
  const warnings = rules > MAX_RULES_LINTED ? [] : await findWarnings(config);
  for (const warning of warnings.slice(0, MAX_WARNINGS_LOGGED)) {
    log.warn(formatWarning(warning));
  }
  if (warnings.length > MAX_WARNINGS_LOGGED) {
    log.warn(`\`otemon check\` lists all ${warnings.length} warnings`);
  }
}
