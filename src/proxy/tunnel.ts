import type { Socket } from "node:net";
import { closeAfterWrites } from "../http/linger.ts";

/** Joins two sockets until either side leaves. What was already sent still arrives. */
export function tunnel(client: Socket, app: Socket, idleTimeout: number | undefined): void {
  for (const [from, to] of [
    [client, app],
    [app, client],
  ] as const) {
    from.setTimeout(idleTimeout ?? 0, () => from.destroy());
    from.on("error", () => to.destroy());
    from.on("end", () => closeAfterWrites(to));
    from.on("close", () => closeAfterWrites(to));
    from.pipe(to, { end: false });
  }
}
