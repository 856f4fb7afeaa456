import type { Config } from "../config/load.ts";
import type { Log } from "./log.ts";

/** What an operator must know of a configuration that has just come into force. */
export function announce({ apps }: Config, log: Log): void {
  for (const { name } of apps.filter(({ mode }) => mode === "report")) {
    log.warn(
      { app: name },
      `NOT PROTECTED: \`${name}\` is in mode: report, so what its rules refuse is logged and let through`,
    );
  }
}
