import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket, WebSocketServer } from "ws";
import { freePort, median, residentMegabytes } from "../rig.ts";
import { SMALL_REPLY, type Stage } from "./contender.ts";
import { launch, signIn, writeConfig } from "./otemon.ts";

export interface Footprint {
  readonly startMilliseconds: number;
  readonly idleMegabytes: number;
  readonly webSocketMegabytes: number;
}

const WEB_SOCKETS = 5000;

export async function measureFootprint(stage: Stage): Promise<Footprint> {
  const app = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  await once(app, "listening");
  const port = await freePort();
  const file = writeConfig(stage, port, { upstreamPort: (app.address() as AddressInfo).port });
  const starts: number[] = [];
  let pid = -1;
  while (starts.length < 5) {
    await stage.rig.stop(pid);
    const before = performance.now();
    pid = await launch(stage, file, port);
    await fetch(`http://127.0.0.1:${port}/login`, { headers: { connection: "close" } });
    starts.push(performance.now() - before);
  }
  await sleep(10_000);
  const idleMegabytes = residentMegabytes(pid);

  const headers = { cookie: await signIn(port, 0) };
  const sockets: WebSocket[] = [];
  while (sockets.length < WEB_SOCKETS) {
    const batch = Array.from(
      { length: 50 },
      () => new WebSocket(`ws://127.0.0.1:${port}${SMALL_REPLY}`, { headers }),
    );
    await Promise.all(batch.map((socket) => once(socket, "open")));
    sockets.push(...batch);
  }
  await sleep(10_000);
  const webSocketMegabytes = residentMegabytes(pid) - idleMegabytes;
  if (app.clients.size !== WEB_SOCKETS) {
    throw new Error(`only ${app.clients.size} WebSockets stayed open`);
  }
  await stage.rig.stop(pid);
  app.close();
  return { startMilliseconds: median(starts), idleMegabytes, webSocketMegabytes };
}
