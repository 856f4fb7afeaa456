import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError, messageOf } from "../base/errors.ts";
import { type Log, openLog } from "../base/log.ts";
import type { Config, Snapshot } from "../config/load.ts";
import { announce } from "./announce.ts";
import type { MetricsSum, Readings } from "./metrics.ts";
import { type Fixed, fixedPartOf } from "./reload.ts";

/** `snapshot` is the configuration in force, which the file may no longer be. */
interface Start {
  readonly order: "start";
  readonly file: string;
  readonly snapshot: Snapshot;
  readonly fixed: Fixed;
}

export type Order = Start | { readonly order: "reload" | "measure" | "stop" };

export type Report =
  | { readonly report: "waiting" }
  | { readonly report: "listening"; readonly url: string }
  | { readonly report: "reloaded"; readonly snapshot: Snapshot }
  | { readonly report: "measured"; readonly readings: Readings }
  | { readonly report: "failed"; readonly message: string };

/** A worker that is too busy to answer by then counts with what it said last. */
const MEASURE_WITHIN = 1000;
const MAX_RESTART_DELAY = 5000;

/** The primary serves nothing. It starts the workers, replaces one that dies, and passes on signals. */
export class Workers {
  url = "";
  readonly log: Log;
  #start: Start;
  #sum: MetricsSum | undefined;
  readonly #alive = new Set<Worker>();
  #isStopping = false;
  #stopMetrics: (() => void) | undefined;

  private constructor(config: Config, log: Log) {
    const { text, fingerprint } = config.origin;
    this.log = log;
    this.#start = {
      order: "start",
      file: config.source.file,
      snapshot: { text, fingerprint },
      fixed: fixedPartOf(config),
    };
  }

  static async start(config: Config): Promise<Workers> {
    const log = await openLog(config.log.level);
    const workers = new Workers(config, log);
    try {
      if (config.metrics !== undefined) {
        const { MetricsSum, serveMetrics } = await import("./metrics.ts");
        const sum = new MetricsSum();
        workers.#sum = sum;
        const collect = (): Promise<string> => workers.#measure().then(() => sum.text());
        workers.#stopMetrics = await serveMetrics(config.metrics.listen, collect, log);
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
  async reload(): Promise<void> {
    this.#tellAll({ order: "reload" });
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
          this.#start = { ...this.#start, snapshot: message.snapshot };
        } else if (message.report === "measured") {
          this.#sum?.update(worker.id, message.readings);
          worker.emit("measured");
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
        this.#sum?.retire(worker.id);
        worker.emit("measured");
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

  async #measure(): Promise<void> {
    const signal = AbortSignal.timeout(MEASURE_WITHIN);
    const answers = [...this.#alive].map((worker) => once(worker, "measured", { signal }));
    this.#tellAll({ order: "measure" });
    await Promise.allSettled(answers);
  }

  #tellAll(order: Order): void {
    for (const worker of this.#alive) {
      worker.send(order);
    }
  }
}
