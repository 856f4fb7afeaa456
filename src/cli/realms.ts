import type { Config } from "../config/load.ts";
import { InputError, UnavailableError } from "../errors.ts";
import { openLog } from "../observe/log.ts";
import { Hasher } from "../passwords/hasher.ts";
import { Directory } from "../realms/directory.ts";

/** Opens the realms for the length of `work`. None connects to its server until it is asked something. */
export async function withRealms<Result>(
  config: Config,
  work: (directory: Directory) => Promise<Result>,
): Promise<Result> {
  const log = await openLog("silent", process.stderr);
  const directory = await Directory.open(config.realms, config.roles, {
    hasher: new Hasher(),
    log,
    now: Date.now,
  });
  try {
    return await work(directory);
  } catch (error) {
    throw error instanceof UnavailableError
      ? new InputError(`no decision, and the gateway would answer 503: ${error.message}`)
      : error;
  } finally {
    await directory.close();
  }
}
