import { InvalidArgumentError } from "commander";
import { parsePermission } from "../policy/permission.ts";
import type { Question } from "../tools/explain/explain.ts";
import { displayPath } from "../yaml/problems.ts";
import { type AddCommand, addToList, configFileOf, print, printJson } from "./command.ts";
import { explanationLines } from "./explanation-text.ts";

interface Options extends Omit<Question, "method" | "url" | "headers" | "permissions"> {
  readonly header?: Question["headers"];
  readonly permission?: readonly string[];
  readonly json?: boolean;
}

export const addExplain: AddCommand = (program) => {
  program
    .command("explain")
    .description("show what the gateway would do with one request, and why")
    .argument("<method>", "such as GET")
    .argument("<url>", "a URL, or a bare path")
    .option("--user <name>", "signed in as this account")
    .option("--realm <name>", "the account's realm, where several have the name")
    .option("--roles <names>", "signed in as someone made up, with these comma-separated roles", addToList)
    .option("--permission <permission>", "the same, with this permission; may be repeated", addPermission)
    .option("--remembered", "only remembered, not signed in")
    .option("--mfa", "gave a second factor")
    .option("--basic", "sends Basic credentials, and has no session")
    .option("--bearer", "sends a Bearer token, and has no session")
    .option("--address <ip>", "the client's address", "127.0.0.1")
    .option("-H, --header <line>", 'a request header, as "Name: value"; may be repeated', addHeader)
    .option("--enforce", "answer as if no app were in mode: report")
    .option("--json", "print JSON")
    .action((method, url, options, command) => run(configFileOf(command), method, url, options));
};

async function run(file: string, method: string, url: string, options: Options): Promise<void> {
  const [{ loadConfig }, { explain }, { withRealms }] = await Promise.all([
    import("../config/load.ts"),
    import("../tools/explain/explain.ts"),
    import("./realms.ts"),
  ]);
  const { header: headers, permission, json, ...rest } = options;
  const question = { ...rest, method, url, headers, permissions: permission?.map(parsePermission) };
  const config = await loadConfig(file);
  const explanation = await withRealms(config, (directory) => explain({ config, directory }, question));
  if (json) {
    printJson(explanation);
  } else {
    print(explanationLines(explanation, displayPath(config.source.file), options.user).join("\n"));
  }
}

function addPermission(permission: string, earlier: readonly string[] = []): string[] {
  return [...earlier, permission];
}

function addHeader(line: string, earlier: Readonly<Record<string, string>> = {}): Record<string, string> {
  const [, written, value = ""] = /^([\w.-]+):(.*)$/.exec(line) ?? [];
  if (written === undefined) {
    throw new InvalidArgumentError('Write it as "Name: value".');
  }
  const name = written.toLowerCase();
  return {
    ...earlier,
    [name]: Object.hasOwn(earlier, name) ? `${earlier[name]}, ${value.trim()}` : value.trim(),
  };
}
