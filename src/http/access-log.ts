import type { Log } from "../base/log.ts";
import type { Exchange } from "./exchange.ts";

/** Writes one line when the exchange is over. */
export function logAccess(log: Log, { id, facts, response, notes }: Exchange): void {
  const start = performance.now();
  response.on("close", () => {
    const { address } = facts;
    const { method = facts.method, host = facts.host, path = loggablePath(facts.target) } = notes;
    // 499 is nginx's code for a client that left before any answer.
    const status = response.headersSent || response.statusCode === 101 ? response.statusCode : 499;
    const ms = Math.round(performance.now() - start);
    const { decision, app, rule, user, reason, runAsBy } = notes;
    log.info(
      { id, method, host, path, status, ms, address, decision, app, rule, user, reason, runAsBy },
      "request",
    );
  });
}

const PLAIN_PATH = /^\/[^?#;%]{0,1023}$/;

/** Queries, path parameters and a URL's user part are where tokens and session ids travel. */
export function loggablePath(target: string): string {
  if (PLAIN_PATH.test(target)) {
    return target;
  }
  return target
    .slice(0, 1024)
    .replace(/[?#].*/s, "")
    .replace(/^\w+:\/\/[^/]*/, "")
    .replace(/(?:;|%(?:25)?3b)[^/]*/gi, ";");
}
