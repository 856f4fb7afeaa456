import { Redis } from "ioredis";
import { folderWith, later } from "./cleanup.ts";
import { freePort, startService } from "./services.ts";

/** Give the `port` and `folder` of a stopped one to start it again. */
export async function startRedis({ port = undefined, folder = folderWith(), args = [] } = {}) {
  port ??= await freePort();
  const own = ["--port", String(port), "--bind", "127.0.0.1", "--dir", folder, "--save", ""];
  const service = await startService("redis-server", [...own, ...args], { port, stopWith: "SIGKILL" });
  return { ...service, folder, url: `redis://127.0.0.1:${port}` };
}

/** A client of the test's own, for looking inside. */
export function inspect(url) {
  const client = new Redis(url).on("error", () => {});
  later(() => client.disconnect());
  return client;
}
