import type { Command } from "commander";

/** Adds one command to the program. What it needs is imported when it runs, so that `--help` stays quick. */
export type AddCommand = (program: Command) => void;

/** `--config` may stand before or after the command's name. */
export function configFileOf(command: Command): string {
  return command.optsWithGlobals<{ config: string }>().config;
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
