import { followAccountChanges } from "../accounts/account-changes.ts";
import { Audit } from "../accounts/audit.ts";
import { BasicCredentials } from "../accounts/basic.ts";
import { Lockout } from "../accounts/lockout.ts";
import { Standings } from "../accounts/standings.ts";
import type { Log } from "../base/log.ts";
import { withoutRepeats } from "../base/without-repeats.ts";
import type { Config } from "../config/load.ts";
import type { Meter } from "../http/meter.ts";
import { Hasher } from "../passwords/hasher.ts";
import { Forwarder } from "../proxy/forwarder.ts";
import { Directory } from "../realms/directory.ts";
import { Sessions } from "../sessions/sessions.ts";
import { OpenStreams } from "../sessions/streams.ts";
import { Identities } from "../sso/identities.ts";
import { Keyring } from "../sso/keyring.ts";
import { openStore } from "../store/open.ts";
import { watchedStore } from "../store/watched-store.ts";
import type { Services } from "../web/shared/endpoint.ts";
import { PageRenderer } from "../web/shared/page-renderer.ts";
import { policyToolsFor } from "./policy-tools.ts";

/** Everything that handling a request needs. A request sees one runtime from start to end. */
export interface Runtime extends Services {
  readonly forwarder: Forwarder;
  readonly streams: OpenStreams;
}

interface Surroundings {
  readonly log: Log;
  readonly auditLog: Log;
  readonly now: () => number;
  readonly meter?: Meter | undefined;
  readonly isStopping?: () => boolean;
}

/** What a reload leaves in place. */
type Lasting = Omit<
  Runtime,
  "config" | "directory" | "basic" | "forwarder" | "pages" | "identities" | "provider" | "policyTools"
>;

/** The runtime in force. A replaced one is closed when the last request that uses it is done. */
export class Runtimes {
  #current: Runtime;
  readonly #uses = new Map<Runtime, number>();

  private constructor(first: Runtime) {
    this.#current = first;
  }

  static async open(config: Config, surroundings: Surroundings): Promise<Runtimes> {
    const { log, auditLog, now, meter, isStopping = () => false } = surroundings;
    const opened = await openStore(config, log, now);
    const store = meter === undefined ? opened : watchedStore(opened, meter.storeFailed);
    const settings = (): Config => runtimes.current.config;
    const lasting: Lasting = {
      log,
      now,
      store,
      meter,
      isStopping,
      noteOutage: withoutRepeats((message) => log.warn(message)),
      keyring: new Keyring(store, now),
      hasher: new Hasher(),
      audit: new Audit(auditLog, store, () => settings().admin !== undefined, meter),
      sessions: new Sessions(store, () => settings().session, now),
      standings: new Standings(store, now),
      lockout: new Lockout(store, () => settings().lockout),
      streams: new OpenStreams(() => runtimes.current),
    };
    const first = await assemble(lasting, config).catch(async (error) => {
      await closeLasting(lasting);
      throw error;
    });
    const runtimes: Runtimes = new Runtimes(first);
    followAccountChanges(store, () => runtimes.current.directory);
    return runtimes;
  }

  get current(): Runtime {
    return this.#current;
  }

  /** Gives the runtime in force, which stays open until it is released. */
  acquire(): Runtime {
    this.#uses.set(this.#current, (this.#uses.get(this.#current) ?? 0) + 1);
    return this.#current;
  }

  release(runtime: Runtime): void {
    const uses = (this.#uses.get(runtime) ?? 0) - 1;
    this.#uses.set(runtime, uses);
    if (uses === 0 && runtime !== this.#current) {
      this.#uses.delete(runtime);
      retire(runtime).catch((error) => runtime.log.warn(`a realm did not close: ${error}`));
    }
  }

  async replace(config: Config): Promise<void> {
    const next = await assemble(this.#current, config);
    const old = this.acquire();
    this.#current = next;
    this.release(old);
  }

  async close(): Promise<void> {
    await retire(this.#current);
    await closeLasting(this.#current);
  }
}

async function assemble(lasting: Lasting, config: Config): Promise<Runtime> {
  const { hasher, log, now, keyring, store } = lasting;
  const provider = await openProvider(lasting, config);
  const directory = await Directory.open(config.realms, config.roles, { hasher, log, now, store });
  return {
    ...lasting,
    config,
    pages: new PageRenderer(config.branding),
    identities: new Identities(config, keyring, now),
    provider,
    basic: new BasicCredentials(),
    directory,
    policyTools: policyToolsFor(config, directory),
    // Last, since it starts health checks that a failure above would leave running.
    forwarder: new Forwarder(config, log),
  };
}

async function openProvider({ store, keyring }: Lasting, { oidc }: Config): Promise<Runtime["provider"]> {
  if (oidc === undefined) {
    return undefined;
  }
  const { OpenIdProvider } = await import("../sso/provider/provider.ts");
  return new OpenIdProvider(oidc, store, keyring);
}

async function retire({ forwarder, directory }: Runtime): Promise<void> {
  forwarder.close();
  await directory.close();
}

async function closeLasting({ streams, audit, store }: Lasting): Promise<void> {
  streams.closeAll();
  await audit.settle();
  await store.close();
}
