import { Option } from "commander";
import { InputError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";
import { type AddCommand, addToList, configFileOf, print, printJson } from "./command.ts";
import { matrixAsMarkdown, matrixAsText } from "./matrix-text.ts";

interface Options {
  readonly app?: string;
  readonly roles?: readonly string[];
  readonly markdown?: boolean;
  readonly json?: boolean;
}

export const addMatrix: AddCommand = (program) => {
  program
    .command("matrix")
    .description("show what each rule says to someone anonymous and to each role")
    .option("--app <name>", "only this app")
    .option("--roles <names>", "only these comma-separated roles", addToList)
    .option("--markdown", "print Markdown")
    .addOption(new Option("--json", "print JSON").conflicts("markdown"))
    .action((options, command) => run(configFileOf(command), options));
};

async function run(file: string, { app, roles, markdown, json }: Options): Promise<void> {
  const [{ loadConfig }, { buildMatrix }] = await Promise.all([
    import("../config/load.ts"),
    import("../tools/explain/matrix.ts"),
  ]);
  const config = await loadConfig(file);
  const apps = config.apps.filter(({ name }) => name === (app ?? name));
  if (app !== undefined && apps.length === 0) {
    const names = config.apps.map(({ name }) => name);
    throw new InputError(`unknown app \`${app}\`${suggest(app, names)}`);
  }
  const matrix = await buildMatrix(config, { apps, roles });
  if (json) {
    printJson(matrix);
  } else {
    print(markdown ? matrixAsMarkdown(matrix) : matrixAsText(matrix));
  }
}
