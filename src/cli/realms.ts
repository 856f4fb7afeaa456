import { InputError, UnavailableError } from "../base/errors.ts";
import { openLog } from "../base/log.ts";
import type { Config } from "../config/load.ts";
import { Hasher } from "../passwords/hasher.ts";
import { Directory } from "../realms/directory.ts";
import { openStore } from "../store/open.ts";

/** Opens the realms for the length of `work`. None connects to its server until it is asked something. */
export async function withRealms<Result>(
  config: Config,
  work: (directory: Directory) => Promise<Result>,
): Promise<Result> {
  const log = await openLog("silent", process.stderr);
  // A realm of another provider keeps its accounts in the store.
  const needsStore = config.realms.some(({ providerLabel }) => providerLabel !== undefined);
  const store = needsStore ? await openStore(config, log, Date.now) : undefined;
  const directory = await Directory.open(config.realms, config.roles, {
    hasher: new Hasher(),
    log,
    now: Date.now,
    store,
  });
  try {
    return await work(directory);
  } catch (error) {
    throw error instanceof UnavailableError
      ? new InputError(`no decision, and the gateway would answer 503: ${error.message}`)
      : error;
  } finally {
    await directory.close();
    await store?.close();
  }
}
