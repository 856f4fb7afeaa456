import { type DestinationStream, type Logger, pino } from "pino";

export type Log = Logger;

/** Lines that a stalled reader has not taken are dropped beyond this, so that requests never wait for it. */
const MAX_BUFFERED_BYTES = 8 * 1024 * 1024;

/** Readable on a terminal, one JSON object a line anywhere else. */
export async function openLog(level: string, destination?: DestinationStream): Promise<Log> {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  return pino(options, destination ?? (await standardOutput()));
}

async function standardOutput(): Promise<DestinationStream> {
  if (!process.stdout.isTTY) {
    return pino.destination({ dest: 1, sync: false, maxLength: MAX_BUFFERED_BYTES });
  }
  const { default: pretty } = await import("pino-pretty");
  return pretty({ translateTime: "SYS:HH:MM:ss", singleLine: true, sync: true });
}
