import { loadConfig } from "./config/load.ts";
import { startServer } from "./server/server.ts";

export type * from "./config/sign-in-module.ts";
export type { FilterRequest, FilterUser, PluginFilter } from "./policy/filters/plugin-types.ts";
export type * from "./realms/module-types.ts";

export interface GatewayOptions {
  /** The path of a gateway.yaml. */
  readonly config: string;
  /** What `${NAME}` reads. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>>;
}

export interface Gateway {
  /** Where it listens, such as `http://127.0.0.1:8080`. */
  readonly url: string;
  /** Stops listening, and lets requests under way finish. */
  close(): Promise<void>;
}

/** Starts a gateway in this process. Rejects, with every problem in the message, if its files have any. */
export async function createGateway({ config, env }: GatewayOptions): Promise<Gateway> {
  const { url, close } = await startServer(await loadConfig(config, env));
  return { url, close };
}
