import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Config, loadConfig } from "./config/load.ts";
import { InputError, messageOf } from "./errors.ts";
import { withTunedMemory } from "./memory.ts";
import { announce } from "./observe/announce.ts";
import { type Log, openLog } from "./observe/log.ts";
import { type RunningGateway, startServer } from "./server.ts";

/** From the primary. `text` is the configuration in force, which the file may no longer be. */
type Order =
  | { readonly order: "start"; readonly file: string; readonly text: string; readonly fingerprint: string }
  | { readonly order: "reload" | "stop" };

type Report =
  | { readonly report: "waiting" }
  | { readonly report: "listening"; readonly url: string }
  | { readonly report: "reloaded"; readonly text: string; readonly fingerprint: string }
  | { readonly report: "failed"; readonly message: string };

const MAX_RESTART_DELAY = 5000;

/** The primary serves nothing. It starts the workers, replaces one that dies, and passes on signals. */
export class Workers implements RunningGateway {
  url = "";
  readonly log: Log;
  #start: Order & { readonly order: "start" };
  readonly #alive = new Set<Worker>();
  #isStopping = false;
  #stopMetrics: (() => void) | undefined;

  private constructor({ source, origin: { text, fingerprint } }: Config, log: Log) {
    this.log = log;
    this.#start = { order: "start", file: source.file, text, fingerprint };
  }

  static async start(config: Config): Promise<Workers> {
    const log = await openLog(config.log.level);
    const workers = new Workers(config, log);
    try {
      if (config.metrics !== undefined) {
        const { serveMetrics, sumOfWorkers } = await import("./observe/metrics.ts");
        workers.#stopMetrics = await serveMetrics(config.metrics.listen, sumOfWorkers(), log);
      }
      await Promise.all(Array.from({ length: config.workers }, () => workers.#fork()));
    } catch (error) {
      await workers.close();
      throw error;
    }
    await announce(config, log);
    log.info({ url: workers.url, workers: config.workers }, `listening on ${workers.url}`);
    return workers;
  }

  /** Each worker reads the file for itself, and logs what came of it. */
  async reload(): Promise<boolean> {
    this.#tellAll({ order: "reload" });
    return true;
  }

  async close(): Promise<void> {
    this.#isStopping = true;
    this.#tellAll({ order: "stop" });
    await Promise.allSettled([...this.#alive].map((worker) => once(worker, "exit")));
    this.#stopMetrics?.();
  }

  /** Resolves once the new worker listens. */
  #fork(): Promise<void> {
    const worker = cluster.fork({ OTEMON_WORKER: "1" });
    let hasListened = false;
    this.#alive.add(worker);
    // A message to one that has just died fails, and its exit is dealt with below.
    worker.on("error", () => {});

    return new Promise((resolve, reject) => {
      worker.on("message", (message: Report) => {
        if (message.report === "waiting") {
          worker.send(this.#isStopping ? { order: "stop" } : this.#start);
        } else if (message.report === "reloaded") {
          this.#start = { ...this.#start, text: message.text, fingerprint: message.fingerprint };
        } else if (message.report === "failed") {
          reject(new InputError(message.message));
        } else if (message.report === "listening") {
          this.url = message.url;
          hasListened = true;
          resolve();
        }
      });
      worker.on("exit", (code, signal) => {
        this.#alive.delete(worker);
        reject(new InputError(`a worker ended with ${signal ?? `status ${code}`} before it listened`));
        if (hasListened && !this.#isStopping) {
          this.log.error(
            { pid: worker.process.pid },
            `a worker ended with ${signal ?? `status ${code}`}; starting another`,
          );
          void this.#replace();
        }
      });
    });
  }

  async #replace(): Promise<void> {
    for (let delay = 100; !this.#isStopping; delay = Math.min(2 * delay, MAX_RESTART_DELAY)) {
      try {
        await this.#fork();
        this.log.info("a new worker is listening");
        return;
      } catch (error) {
        this.log.error(`the new worker did not start: ${messageOf(error)}`);
        await sleep(delay, undefined, { ref: false });
      }
    }
  }

  #tellAll(order: Order): void {
    for (const worker of this.#alive) {
      worker.send(order);
    }
  }
}

/** Runs in each worker, until the primary says stop. If the primary dies, Node ends the worker. */
export async function work(): Promise<void> {
  let starting: Promise<RunningGateway | undefined> | undefined;
  const stopped = new Promise<void>((resolve) => {
    process.on("message", (message: Order) => {
      if (message.order === "start") {
        starting = withTunedMemory(() => startWorker(message)).catch((error) => {
          tell({ report: "failed", message: messageOf(error) });
          resolve();
          return undefined;
        });
      } else if (message.order === "reload") {
        void starting?.then((gateway) => gateway?.reload());
      } else if (message.order === "stop") {
        resolve();
      }
    });
    process.on("SIGTERM", resolve);
  });
  // A terminal sends these to the whole process group, and the primary passes them on in good order.
  process.on("SIGINT", () => {}).on("SIGHUP", () => {});
  tell({ report: "waiting" });
  await stopped;
  await (await starting)?.close();
  cluster.worker?.disconnect();
}

async function startWorker({
  file,
  text,
  fingerprint,
}: Order & { readonly order: "start" }): Promise<RunningGateway> {
  const gateway = await startServer(await loadConfig(file, process.env, { text, fingerprint }), {
    isWorker: true,
    onReload: ({ origin }) =>
      tell({ report: "reloaded", text: origin.text, fingerprint: origin.fingerprint }),
  });
  tell({ report: "listening", url: gateway.url });
  return gateway;
}

function tell(report: Report): void {
  process.send?.(report);
}
