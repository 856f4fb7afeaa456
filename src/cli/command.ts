import type { Command } from "commander";
import { printable } from "../yaml/problems.ts";

/** Adds one command to the program. What it needs is imported when it runs, so that `--help` stays quick. */
export type AddCommand = (program: Command) => void;

/** `--config` may stand before or after the command's name. */
export function configFileOf(command: Command): string {
  return command.optsWithGlobals<{ config: string }>().config;
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** JSON leaves some control characters raw, and reads them back the same once they are escaped. */
export function printJson(value: unknown): void {
  print(printableLines(JSON.stringify(value, undefined, 2)));
}

export function printableLines(text: string): string {
  return text.split("\n").map(printable).join("\n");
}

/** Reads an option that takes comma-separated names, and may be repeated. */
export function addToList(names: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...names.split(",").map((name) => name.trim())].filter((name) => name !== "");
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
