import cluster from "node:cluster";
import { messageOf } from "../base/errors.ts";
import { loadConfig } from "../config/load.ts";
import type { Order, Report } from "./primary.ts";
import { withFixedPart } from "./reload.ts";
import { type RunningGateway, startServer } from "./server.ts";
import { withTunedMemory } from "./tuning.ts";

/** Runs in each worker, until the primary says stop. If the primary dies, Node ends the worker. */
export async function work(): Promise<void> {
  let starting: Promise<RunningGateway | undefined> | undefined;
  const stopped = new Promise<void>((resolve) => {
    process.on("message", async (message: Order) => {
      if (message.order === "start") {
        starting = withTunedMemory(() => start(message)).catch((error) => {
          tell({ report: "failed", message: messageOf(error) });
          resolve();
          return undefined;
        });
      } else if (message.order === "reload") {
        await (await starting)?.reload();
      } else if (message.order === "measure") {
        tell({ report: "measured", readings: (await (await starting)?.measure()) ?? [] });
      } else {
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

async function start({
  file,
  snapshot,
  fixed,
}: Order & { readonly order: "start" }): Promise<RunningGateway> {
  const config = withFixedPart(await loadConfig(file, process.env, snapshot), fixed);
  const gateway = await startServer(config, {
    isWorker: true,
    onReload: ({ origin: { text, fingerprint } }) =>
      tell({ report: "reloaded", snapshot: { text, fingerprint } }),
  });
  tell({ report: "listening", url: gateway.url });
  return gateway;
}

function tell(report: Report): void {
  if (process.connected) {
    process.send?.(report);
  }
}
