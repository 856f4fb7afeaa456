import type { Config } from "./config/load.ts";
import type { Log } from "./observe/log.ts";
import { Hasher } from "./passwords/hasher.ts";
import { Forwarder } from "./proxy/forwarder.ts";
import { Directory } from "./realms/directory.ts";
import { BasicCredentials } from "./sessions/basic.ts";
import { Sessions } from "./sessions/sessions.ts";
import { OpenStreams } from "./sessions/streams.ts";
import { openStore } from "./store/open.ts";
import type { Services } from "./web/endpoint.ts";
import { Look } from "./web/look.ts";

/** Everything that handling a request needs. */
export interface Runtime extends Services {
  readonly forwarder: Forwarder;
  readonly streams: OpenStreams;
  readonly look: Look;
  close(): Promise<void>;
}

export async function openRuntime(config: Config, log: Log, now: () => number): Promise<Runtime> {
  const store = await openStore(config, log, now);
  const directory = await Directory.open(config.realms, config.roles, { hasher: new Hasher(), log, now });
  const forwarder = new Forwarder(config.apps);
  const streams = new OpenStreams();
  return {
    config,
    log,
    store,
    directory,
    forwarder,
    streams,
    sessions: new Sessions(store, () => config.session, now),
    basic: new BasicCredentials(directory),
    look: new Look(),
    async close() {
      streams.closeAll();
      forwarder.close();
      await Promise.all([directory.close(), store.close()]);
    },
  };
}
