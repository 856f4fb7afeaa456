import { once } from "node:events";
import type { Config } from "../config/load.ts";
import type { Log } from "../observe/log.ts";
import { createListener, type Handler, listen } from "./listener.ts";

/** Every port on which the gateway takes requests. */
export interface Listeners {
  readonly url: string;
  /** Takes what it can from a reloaded configuration. */
  update(config: Config): void;
  /** Takes no more connections, and resolves when all are closed: by force once `deadline` has passed. */
  close(deadline: number): Promise<void>;
}

export async function openListeners(config: Config, handle: Handler, _log: Log): Promise<Listeners> {
  const server = createListener(handle);
  return {
    url: `http://${await listen(server, config.listen)}`,
    update() {},
    async close(deadline) {
      const closed = once(server.close(), "close");
      const sweeper = setInterval(() => server.closeIdleConnections(), 50);
      const impatience = setTimeout(() => server.closeAllConnections(), deadline);
      await closed;
      clearInterval(sweeper);
      clearTimeout(impatience);
    },
  };
}
