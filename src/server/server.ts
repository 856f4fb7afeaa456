import { setTimeout as sleep } from "node:timers/promises";
import type { DestinationStream } from "pino";
import { stackOf } from "../base/errors.ts";
import { type Log, openAuditLog, openLog } from "../base/log.ts";
import type { Config } from "../config/load.ts";
import type { Handler } from "../http/listener.ts";
import { openListeners } from "../http/listeners.ts";
import type { Meter } from "../http/meter.ts";
import { announce } from "./announce.ts";
import { handle } from "./gateway.ts";
import type { Readings } from "./metrics.ts";
import { Reloader } from "./reload.ts";
import { catchUp, Runtimes } from "./runtime.ts";

export interface RunningGateway {
  readonly url: string;
  readonly log: Log;
  /** Says whether the file is now in force. */
  reload(): Promise<boolean>;
  /** The metrics of this process, if they are on. */
  measure(): Promise<Readings>;
  close(): Promise<void>;
}

interface ServerOptions {
  readonly logTo?: DestinationStream;
  readonly now?: () => number;
  /** One of several: the primary then speaks for all, and serves their metrics. */
  readonly isWorker?: boolean;
  readonly onReload?: (config: Config) => void;
}

/** Serves in this process: the whole gateway, or one of its workers. */
export async function startServer(config: Config, options: ServerOptions = {}): Promise<RunningGateway> {
  const { logTo, now = Date.now, isWorker = false, onReload } = options;
  const log = await openLog(config.log.level, logTo);
  const auditLog = openAuditLog(config.log.audit, log);
  let isStopping = false;
  /** What has been opened, last first. */
  const closers: (() => unknown)[] = [];

  async function closeAll(): Promise<void> {
    for (const close of closers.splice(0)) {
      await close();
    }
  }

  try {
    const { meter, measure, stop } = await openMetrics(config, log, isWorker);
    closers.unshift(stop);
    const runtimes = await Runtimes.open(config, { log, auditLog, now, meter, isStopping: () => isStopping });
    closers.unshift(() => runtimes.close());
    catchUp(runtimes.current);
    const listeners = await openListeners(config, handlerOf(runtimes), log);
    const reloader = new Reloader(runtimes, async (reloaded) => {
      listeners.update(reloaded);
      catchUp(runtimes.current);
      onReload?.(reloaded);
      await announce(reloaded, log);
    });
    closers.unshift(async () => {
      const { config: current, streams } = runtimes.current;
      isStopping = true;
      await Promise.all([reloader.stop(), sleep(current.shutdown.delay ?? 0)]);
      streams.closeAll();
      await listeners.close(current.shutdown.deadline);
    });

    const { url } = listeners;
    if (!isWorker) {
      await announce(config, log);
      log.info({ url }, `listening on ${url}`);
    }
    return { url, log, measure, reload: () => reloader.reload(), close: closeAll };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

function handlerOf(runtimes: Runtimes): Handler {
  return async (request, response) => {
    const runtime = runtimes.acquire();
    if (runtime.isStopping()) {
      response.shouldKeepAlive = false;
    }
    try {
      await handle(runtime, request, response);
    } catch (error) {
      runtime.log.error({ error: stackOf(error) }, "no answer could be sent");
      response.destroy();
    } finally {
      runtimes.release(runtime);
    }
  };
}

interface Metering extends Pick<RunningGateway, "measure"> {
  readonly meter?: Meter;
  stop(): void;
}

async function openMetrics({ metrics }: Config, log: Log, isWorker: boolean): Promise<Metering> {
  if (metrics === undefined) {
    return { measure: async () => [], stop() {} };
  }
  const { createMetrics, serveMetrics } = await import("./metrics.ts");
  const { meter, registry } = createMetrics();
  const stop = isWorker ? () => {} : await serveMetrics(metrics.listen, () => registry.metrics(), log);
  return { meter, measure: () => registry.getMetricsAsJSON(), stop };
}
