import { InputError, messageOf } from "../base/errors.ts";
import { type Config, loadConfig } from "../config/load.ts";
import type { Tls } from "../http/settings.ts";
import { ConfigError } from "../yaml/problems.ts";
import { readTextFile } from "../yaml/text-file.ts";
import { fingerprint, refuseIfCutShort, watchFiles } from "../yaml/watch.ts";
import type { Runtimes } from "./runtime.ts";

/** Read once, when the gateway starts. */
const NEEDS_RESTART: Readonly<Record<string, (config: Config) => unknown>> = {
  listen: ({ listen }) => listen,
  store: ({ store }) => store,
  dataDir: ({ dataDir }) => dataDir,
  workers: ({ workers }) => workers,
  metrics: ({ metrics }) => metrics,
  tls: ({ tls }) => tls !== undefined,
  "tls.redirectFrom": ({ tls }) => tls?.redirectFrom,
  "log.audit": ({ log }) => log.audit,
};

/** The same settings as plain data, for a worker that starts later and must still agree with the others. */
export interface Fixed extends Pick<Config, "listen" | "workers" | "store" | "dataDir" | "metrics"> {
  readonly audit: string | undefined;
  readonly tls: Pick<Tls, "redirectFrom"> | undefined;
}

export function fixedPartOf({ listen, workers, store, dataDir, metrics, tls, log }: Config): Fixed {
  return {
    listen,
    workers,
    store,
    dataDir,
    metrics,
    audit: log.audit,
    tls: tls && { redirectFrom: tls.redirectFrom },
  };
}

export function withFixedPart(
  config: Config,
  { listen, workers, store, dataDir, metrics, tls, audit }: Fixed,
): Config {
  if (tls !== undefined && config.tls === undefined) {
    throw new InputError("the other workers serve TLS, and `tls` has been removed; restart the gateway");
  }
  const served = tls && config.tls && { ...config.tls, redirectFrom: tls.redirectFrom };
  return { ...config, listen, workers, store, dataDir, metrics, tls: served, log: { ...config.log, audit } };
}

/** Puts a changed gateway.yaml in force: all of it, or none of it. */
export class Reloader {
  readonly #runtimes: Runtimes;
  readonly #atStart: Config;
  readonly #onReload: (config: Config) => Promise<void>;
  #stopWatching: () => void;
  #turn: Promise<unknown> = Promise.resolve();
  #isStopped = false;

  constructor(runtimes: Runtimes, onReload: (config: Config) => Promise<void>) {
    const { config } = runtimes.current;
    this.#runtimes = runtimes;
    this.#atStart = config;
    this.#onReload = onReload;
    this.#stopWatching = this.#watch([config.source.file], config.origin.fingerprint);
  }

  /** Says whether the file is now in force. */
  reload(trigger: "asked" | "changed" = "asked"): Promise<boolean> {
    const turn = this.#turn.then(() => !this.#isStopped && this.#load(trigger));
    this.#turn = turn;
    return turn;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#turn;
    this.#stopWatching();
  }

  async #load(trigger: "asked" | "changed"): Promise<boolean> {
    const { config: old, log } = this.#runtimes.current;
    const { file } = old.source;
    const known = fingerprint([file]);
    let blamed: string[] = [];
    try {
      if (trigger === "changed") {
        refuseIfCutShort(old.origin.text, readTextFile(file));
      }
      const config = await loadConfig(file, old.origin.environment);
      await this.#runtimes.replace(config);
      log.level = config.log.level;
      log.info("configuration reloaded");
      await this.#onReload(config);
      for (const [name, read] of Object.entries(NEEDS_RESTART)) {
        if (JSON.stringify(read(config)) !== JSON.stringify(read(this.#atStart))) {
          log.warn(`\`${name}\` has changed, and takes effect only after a restart`);
        }
      }
      return true;
    } catch (error) {
      log.error(`configuration not reloaded, the old one stays in force: ${messageOf(error)}`);
      blamed = error instanceof ConfigError ? error.problems.map((problem) => problem.file) : [];
      return false;
    } finally {
      // If another file was at fault, mending that one is reason to try again.
      const others = [...new Set(blamed)].filter((other) => other !== file);
      this.#stopWatching();
      this.#stopWatching = this.#watch(
        [file, ...others],
        others.length === 0 ? known : `${known},${fingerprint(others)}`,
      );
    }
  }

  #watch(files: readonly string[], known: string): () => void {
    return watchFiles(files, known, () => void this.reload("changed"));
  }
}
