import { type ClientRequest, request } from "node:http";
import { messageOf } from "../base/errors.ts";
import type { HealthCheck } from "../config/app-settings.ts";
import { MAX_HEADER_BYTES } from "../http/limits.ts";
import type { Upstream } from "./upstream.ts";

/**
 * Asks one server how it is, at once and then every `interval`. `report` is told of each pass, and of the
 * cause of each failure once there have been enough in a row. Returns a function that stops it.
 */
export function watchHealth(
  upstream: Upstream,
  check: HealthCheck & { readonly host: string },
  report: (failure: string | undefined) => void,
): () => void {
  let failures = 0;
  let isStopped = false;
  let outgoing: ClientRequest | undefined;
  let next: NodeJS.Timeout | undefined;

  async function ask(): Promise<void> {
    // A new connection each time: an old one says nothing of whether the server still takes any.
    outgoing = request({
      createConnection: () => upstream.dial(),
      path: check.path,
      headers: { Host: check.host },
      maxHeaderSize: MAX_HEADER_BYTES,
    });
    const failure = await failureOf(outgoing, check.timeout);
    if (isStopped) {
      return;
    }
    failures = failure === undefined ? 0 : failures + 1;
    if (failures === 0 || failures >= check.failures) {
      report(failure);
    }
    next = setTimeout(ask, check.interval).unref();
  }

  void ask();
  return () => {
    isStopped = true;
    clearTimeout(next);
    outgoing?.destroy();
  };
}

function failureOf(outgoing: ClientRequest, timeout: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const deadline = setTimeout(() => settle("no answer within `healthCheck.timeout`"), timeout).unref();
    function settle(failure: string | undefined): void {
      clearTimeout(deadline);
      resolve(failure);
      outgoing.destroy();
    }
    outgoing.on("response", ({ statusCode = 0 }) =>
      settle(statusCode >= 200 && statusCode < 400 ? undefined : `its health check answered ${statusCode}`),
    );
    outgoing.on("error", (error) => settle(messageOf(error)));
    outgoing.end();
  });
}
