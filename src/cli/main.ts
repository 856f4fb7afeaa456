import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { codeOf, InputError } from "../base/errors.ts";
import { addCheck } from "./check.ts";
import { type AddCommand, printableLines } from "./command.ts";
import { addDiff } from "./diff.ts";
import { addExplain } from "./explain.ts";
import { addHash } from "./hash.ts";
import { addImport } from "./import.ts";
import { addInit } from "./init.ts";
import { addKeys } from "./keys.ts";
import { addMatrix } from "./matrix.ts";
import { addRealm } from "./realm.ts";
import { addServe } from "./serve.ts";
import { addSession } from "./session.ts";
import { addSignIn } from "./signin.ts";
import { addTest } from "./test.ts";
import { addToken } from "./token.ts";
import { addUser } from "./user.ts";

const COMMANDS: readonly AddCommand[] = [
  addServe,
  addInit,
  addHash,
  addCheck,
  addExplain,
  addTest,
  addMatrix,
  addDiff,
  addImport,
  addSignIn,
  addUser,
  addSession,
  addToken,
  addKeys,
  addRealm,
];

const EXIT_BAD_INPUT = 1;
const EXIT_BAD_USAGE = 2;

export async function main(argv: readonly string[]): Promise<void> {
  const { version, description } = JSON.parse(
    readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
  );
  const program = new Command("otemon")
    .description(description)
    .version(version)
    .option("-c, --config <file>", "the configuration file", "gateway.yaml")
    .configureHelp({ showGlobalOptions: true })
    .exitOverride();
  for (const add of COMMANDS) {
    add(program);
  }
  // `otemon matrix | head` closes the pipe early, which is no failure.
  process.stdout.on("error", (error) => codeOf(error) === "EPIPE" || process.exit(EXIT_BAD_INPUT));

  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT_BAD_USAGE;
    } else if (error instanceof InputError) {
      process.stderr.write(`${printableLines(error.message)}\n`);
      process.exitCode = EXIT_BAD_INPUT;
    } else {
      throw error;
    }
  }
}
