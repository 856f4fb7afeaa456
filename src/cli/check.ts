import { type AddCommand, configFileOf, count, print } from "./command.ts";

export const addCheck: AddCommand = (program) => {
  program
    .command("check")
    .description("report everything that is wrong with the configuration")
    .action(async (_options, command) => {
      const { loadConfig } = await import("../config/load.ts");
      const file = configFileOf(command);
      const { apps, realms } = await loadConfig(file);
      const rules = apps.reduce((sum, app) => sum + app.rules.all.length, 0);
      print(
        `${file} is valid: ${count(apps.length, "app")}, ${count(rules, "rule")}, ${count(realms.length, "realm")}`,
      );
    });
};
