import { type AddCommand, configFileOf } from "./command.ts";

export const addServe: AddCommand = (program) => {
  program
    .command("serve")
    .description("run the gateway")
    .action(async (_options, command) => {
      const [{ loadConfig }, { startServer }] = await Promise.all([
        import("../config/load.ts"),
        import("../server.ts"),
      ]);
      const gateway = await startServer(await loadConfig(configFileOf(command)));
      process.on("SIGHUP", () => void gateway.reload());
      const signal = await new Promise((resolve) => process.once("SIGTERM", resolve).once("SIGINT", resolve));
      gateway.log.info(`stopping on ${signal}`);
      await gateway.close();
    });
};
