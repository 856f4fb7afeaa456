import cluster from "node:cluster";
import type { Workers } from "../server/primary.ts";
import type { RunningGateway } from "../server/server.ts";
import { withoutOptimizer, withTunedMemory } from "../server/tuning.ts";
import { type AddCommand, configFileOf } from "./command.ts";

/** For the last lines of the log. A stalled reader, or a plug-in's timer, must not keep the process. */
const EXIT_GRACE = 1000;

export const addServe: AddCommand = (program) => {
  program
    .command("serve")
    .description("run the gateway")
    .action(async (_options, command) => {
      // main.ts ends a command whose output fails. A gateway outlives its log.
      process.stdout.removeAllListeners("error");
      try {
        await (cluster.isWorker && process.env.OTEMON_WORKER
          ? (await import("../server/worker.ts")).work()
          : serve(configFileOf(command)));
      } finally {
        setTimeout(() => process.exit(), EXIT_GRACE).unref();
      }
    });
};

async function serve(file: string): Promise<void> {
  const stopped = new Promise((resolve) => process.on("SIGTERM", resolve).once("SIGINT", resolve));
  const starting = withTunedMemory(() => start(file));
  process.on("SIGHUP", () => starting.then<unknown>((gateway) => gateway.reload()).catch(() => {}));
  const gateway = await starting;
  gateway.log.info(`stopping on ${await stopped}`);
  await gateway.close();
}

async function start(file: string): Promise<RunningGateway | Workers> {
  const [{ loadConfig }, { startServer }] = await withoutOptimizer(() =>
    Promise.all([import("../config/load.ts"), import("../server/server.ts")]),
  );
  const config = await loadConfig(file);
  return config.workers === 1
    ? withoutOptimizer(() => startServer(config))
    : (await import("../server/primary.ts")).Workers.start(config);
}
