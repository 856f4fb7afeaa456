import { once } from "node:events";
import type { DestinationStream } from "pino";
import type { Config } from "./config/load.ts";
import { handle } from "./gateway.ts";
import { createListener, listen } from "./http/listener.ts";
import { type Log, openLog } from "./observe/log.ts";
import { openRuntime } from "./runtime.ts";

export interface RunningGateway {
  readonly url: string;
  readonly log: Log;
  close(): Promise<void>;
}

export interface ServerOptions {
  readonly logTo?: DestinationStream;
  readonly now?: () => number;
}

/** How long requests under way may take to finish when the gateway stops. */
const SHUTDOWN_DEADLINE = 10_000;

export async function startServer(
  config: Config,
  { logTo, now = Date.now }: ServerOptions = {},
): Promise<RunningGateway> {
  const log = await openLog(config.log.level, logTo);
  const runtime = await openRuntime(config, log, now);
  const server = createListener((request, response) => {
    handle(runtime, request, response).catch((error) => {
      log.error({ error: error instanceof Error ? error.stack : String(error) }, "no answer could be sent");
      response.destroy();
    });
  });

  async function close(): Promise<void> {
    const closed = once(server.close(), "close");
    const sweeper = setInterval(() => server.closeIdleConnections(), 50);
    const deadline = setTimeout(() => server.closeAllConnections(), SHUTDOWN_DEADLINE);
    runtime.streams.closeAll();
    await closed;
    clearInterval(sweeper);
    clearTimeout(deadline);
    await runtime.close();
  }

  try {
    const url = `http://${await listen(server, config.listen)}`;
    log.info({ url }, `listening on ${url}`);
    return { url, log, close };
  } catch (error) {
    await runtime.close();
    throw error;
  }
}
