import { openSync } from "node:fs";
import { type DestinationStream, type Logger, pino } from "pino";
import { InputError, messageOf } from "./errors.ts";
import { LineWriter } from "./line-writer.ts";

export type Log = Logger;

/** While the audit file cannot be written, lines beyond this are dropped. */
const MAX_BUFFERED_BYTES = 8 * 1024 * 1024;

let lastStamp = { at: 0, text: "" };

/** Formatting a time costs as much as the rest of a line, and under load many lines share a millisecond. */
function timestamp(): string {
  const at = Date.now();
  if (at !== lastStamp.at) {
    lastStamp = { at, text: `,"time":"${new Date(at).toISOString()}"` };
  }
  return lastStamp.text;
}

const FORMAT = {
  base: null,
  timestamp,
  formatters: { level: (label: string) => ({ level: label }) },
};

/** Readable on a terminal, one JSON object a line anywhere else. */
export async function openLog(level: string, destination?: DestinationStream): Promise<Log> {
  return pino({ ...FORMAT, level }, destination ?? (await standardOutput()));
}

/** Audit lines are written whatever the log's level: to a file of their own, or else among the others. */
export function openAuditLog(file: string | undefined, log: Log): Log {
  if (file === undefined) {
    return log.child({}, { level: "info" });
  }
  try {
    const destination = pino.destination({
      dest: openSync(file, "a", 0o600),
      sync: true,
      maxLength: MAX_BUFFERED_BYTES,
    });
    destination.on("error", (error) => log.error(`the audit log cannot be written: ${messageOf(error)}`));
    return pino(FORMAT, destination);
  } catch (error) {
    throw new InputError(`cannot open the audit log: ${messageOf(error)}`);
  }
}

async function standardOutput(): Promise<DestinationStream> {
  if (!process.stdout.isTTY) {
    return new LineWriter(process.stdout);
  }
  const { default: pretty } = await import("pino-pretty");
  return pretty({ translateTime: "SYS:HH:MM:ss", singleLine: true, sync: true });
}
