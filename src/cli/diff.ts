import { InputError } from "../base/errors.ts";
import { type AddCommand, print, printJson } from "./command.ts";
import { reportAsText } from "./diff-text.ts";

interface Options {
  readonly json?: boolean;
  readonly strict?: boolean;
}

export const addDiff: AddCommand = (program) => {
  program
    .command("diff")
    .description("show who gains or loses which requests between two configuration files")
    .argument("<old>", "the gateway.yaml in force")
    .argument("<new>", "the one to replace it")
    .option("--json", "print JSON")
    .option("--strict", "fail if anyone gains anything, or may")
    .action((oldFile, newFile, options) => run(oldFile, newFile, options));
};

async function run(oldFile: string, newFile: string, { json, strict }: Options): Promise<void> {
  const [{ loadConfig }, { diffConfigs }] = await Promise.all([
    import("../config/load.ts"),
    import("../tools/diff/diff.ts"),
  ]);
  const configs = { old: await loadConfig(oldFile), new: await loadConfig(newFile) };
  const report = await diffConfigs(configs);
  if (json) {
    printJson(report);
  } else {
    const names = new Set([...configs.old.apps, ...configs.new.apps].map(({ name }) => name));
    print(reportAsText(report, names.size > 1));
  }
  if (strict && report.opens) {
    throw new InputError("--strict allows no gain, and nothing that may be one");
  }
}
