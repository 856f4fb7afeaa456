import type { Log } from "../base/log.ts";
import type { ListenAddress } from "../yaml/values.ts";
import { createListener, type Handler, listen } from "./listener.ts";
import { redirectToHttps } from "./redirect.ts";
import type { Tls } from "./settings.ts";

interface Ports {
  readonly listen: ListenAddress;
  readonly tls: Tls | undefined;
}

/** Every port on which the gateway takes requests. */
interface Listeners {
  readonly url: string;
  /** Takes what it can from a reloaded configuration: not an address, nor whether there is TLS at all. */
  update(config: Ports): void;
  /** Takes no more connections, and resolves when all are closed: by force once `deadline` has passed. */
  close(deadline: number): Promise<void>;
}

interface Closable {
  close(done: () => void): unknown;
  closeIdleConnections(): void;
  closeAllConnections(): void;
}

export async function openListeners(config: Ports, handle: Handler, log: Log): Promise<Listeners> {
  if (config.tls !== undefined) {
    return openSecureListeners(config.listen, config.tls, handle, log);
  }
  const server = createListener(handle);
  return {
    url: `http://${await listen(server, config.listen)}`,
    update() {},
    close: (deadline) => closeGracefully(server, deadline),
  };
}

async function openSecureListeners(
  address: ListenAddress,
  tls: Tls,
  handle: Handler,
  log: Log,
): Promise<Listeners> {
  const { TlsListener } = await import("./tls-listener.ts");
  const secure = new TlsListener(tls, handle, log);
  const servers: Closable[] = [secure];
  let { publicPort } = tls;

  function update(reloaded: Ports): void {
    if (reloaded.tls !== undefined) {
      secure.update(reloaded.tls);
      publicPort = reloaded.tls.publicPort;
    }
  }

  async function close(deadline: number): Promise<void> {
    await Promise.all(servers.map((server) => closeGracefully(server, deadline)));
  }

  try {
    const bound = await listen(secure.server, address);
    if (tls.redirectFrom !== undefined) {
      const port = Number(bound.split(":").at(-1));
      const plain = createListener(redirectToHttps(() => publicPort ?? port));
      servers.push(plain);
      const from = `http://${await listen(plain, tls.redirectFrom)}`;
      log.info({ from }, `redirecting from ${from}`);
    }
    return { url: `https://${bound}`, update, close };
  } catch (error) {
    await close(0);
    throw error;
  }
}

async function closeGracefully(server: Closable, deadline: number): Promise<void> {
  const sweeper = setInterval(() => server.closeIdleConnections(), 50);
  const impatience = setTimeout(() => server.closeAllConnections(), deadline);
  await new Promise<void>((resolve) => server.close(resolve));
  clearInterval(sweeper);
  clearTimeout(impatience);
}
