import type { DestinationStream } from "pino";
import type { Config } from "./config/load.ts";
import { handle } from "./gateway.ts";
import type { Handler } from "./http/listener.ts";
import { openListeners } from "./http/listeners.ts";
import { announce } from "./observe/announce.ts";
import { type Log, openAuditLog, openLog } from "./observe/log.ts";
import { Reloader } from "./reload.ts";
import { Runtimes } from "./runtime.ts";

export interface RunningGateway {
  readonly url: string;
  readonly log: Log;
  /** Says whether the file is now in force. */
  reload(): Promise<boolean>;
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
  const runtimes = await Runtimes.open(config, { log, auditLog: openAuditLog(config.log.audit, log), now });
  const handler: Handler = async (request, response) => {
    const runtime = runtimes.acquire();
    try {
      await handle(runtime, request, response);
    } catch (error) {
      log.error({ error: error instanceof Error ? error.stack : String(error) }, "no answer could be sent");
      response.destroy();
    } finally {
      runtimes.release(runtime);
    }
  };

  const listeners = await openListeners(config, handler, log).catch(async (error) => {
    await runtimes.close();
    throw error;
  });
  const reloader = new Reloader(runtimes, (reloaded) => {
    listeners.update(reloaded);
    announce(reloaded, log);
  });

  async function close(): Promise<void> {
    runtimes.current.streams.closeAll();
    await Promise.all([listeners.close(SHUTDOWN_DEADLINE), reloader.stop()]);
    await runtimes.close();
  }

  const { url } = listeners;
  log.info({ url }, `listening on ${url}`);
  announce(config, log);
  return { url, log, reload: () => reloader.reload(), close };
}
