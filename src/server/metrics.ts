import { createServer } from "node:http";
import { AggregatorRegistry, Counter, Gauge, Histogram, Registry } from "prom-client";
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { listen } from "../http/listener.ts";
import type { Meter } from "../http/meter.ts";
import type { ListenAddress } from "../yaml/values.ts";

const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10];

/** One process's metrics. They outlast reloads, so nothing is ever registered twice. */
export function createMetrics(): { meter: Meter; registry: Registry } {
  const registry = new Registry();
  const registers = [registry];
  function counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name: `otemon_${name}_total`, help, labelNames, registers });
  }
  function gauge(name: string, help: string, read: () => number): void {
    const metric: Gauge = new Gauge({
      name: `otemon_${name}`,
      help,
      registers,
      collect: () => metric.set(read()),
    });
  }

  const decisions = counter("decisions", "Decisions of the rules", ["app", "rule", "decision"]);
  const reported = counter("reported", "Refusals let through by mode: report", ["app", "rule", "decision"]);
  const logins = counter("logins", "Attempts to sign in", ["result"]);
  const lockouts = counter("lockouts", "Lockouts that began");
  const appSignIns = counter("app_sign_ins", "Sign-ins to apps", ["app", "result"]);
  const storeErrors = counter("store_errors", "Failed operations of the store");
  const upstreamErrors = counter("upstream_errors", "Requests that an app did not answer", [
    "app",
    "problem",
  ]);
  const durations = new Histogram({
    name: "otemon_request_duration_seconds",
    help: "From a request's headers to the end of its answer, WebSockets aside",
    labelNames: ["app", "status"],
    buckets: BUCKETS,
    registers,
  });
  gauge("workers", "Processes that serve requests", () => 1);
  gauge("resident_memory_bytes", "Memory of those processes", () => process.memoryUsage.rss());

  const meter: Meter = {
    watch({ response, notes, isWebSocket }) {
      const start = performance.now();
      response.on("close", () => {
        const { app = "", rule = "", decision } = notes;
        if (decision !== undefined) {
          decisions.inc({ app, rule, decision });
        }
        if (!isWebSocket) {
          const status = response.headersSent ? `${Math.floor(response.statusCode / 100)}xx` : "none";
          durations.observe({ app, status }, (performance.now() - start) / 1000);
        }
      });
    },
    reported: (app, rule, decision) => reported.inc({ app, rule: rule ?? "", decision }),
    audited(event, { app = "", result = "" }) {
      if (event === "login" || event === "loginFailure") {
        logins.inc({ result: event === "login" ? "success" : "failure" });
      } else if (event === "lockout") {
        lockouts.inc();
      } else if (event === "appSignIn") {
        appSignIns.inc({ app, result });
      }
    },
    storeFailed: () => storeErrors.inc(),
    upstreamFailed: (app, problem) => upstreamErrors.inc({ app: app ?? "", problem }),
  };
  return { meter, registry };
}

export type Readings = Awaited<ReturnType<Registry["getMetricsAsJSON"]>>;

/** The sum over all workers. What a dead one had counted stays in it, or Prometheus would see a reset. */
export class MetricsSum {
  readonly #latest = new Map<number, Readings>();
  readonly #retired: Readings[] = [];

  update(worker: number, readings: Readings): void {
    this.#latest.set(worker, readings);
  }

  retire(worker: number): void {
    this.#retired.push((this.#latest.get(worker) ?? []).filter(({ type }) => String(type) !== "gauge"));
    this.#latest.delete(worker);
  }

  text(): Promise<string> {
    return AggregatorRegistry.aggregate([...this.#retired, ...this.#latest.values()]).metrics();
  }
}

/** Serves `/metrics` on an address of its own, away from the apps. Resolves to the function that stops it. */
export async function serveMetrics(
  address: ListenAddress,
  collect: () => Promise<string>,
  log: Log,
): Promise<() => void> {
  const server = createServer((request, response) => {
    if (request.url?.split("?")[0] !== "/metrics") {
      response.writeHead(404).end();
      return;
    }
    collect().then(
      (text) => response.writeHead(200, { "Content-Type": Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
      (error) => response.writeHead(503, { "Content-Type": "text/plain" }).end(messageOf(error)),
    );
  });
  const url = `http://${await listen(server, address)}/metrics`;
  log.info({ url }, `metrics at ${url}`);
  return () => server.close().closeAllConnections();
}
