import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { createListener } from "../../src/http/listener.ts";
import { serve } from "../support/upstream.ts";
import { ask, dial, UPGRADE } from "../support/wire.ts";

describe("closing all connections", () => {
  it("includes a handshake that is still unanswered", async () => {
    const { server, port } = await serve(createListener(() => {}));
    const client = dial(port);
    client.send(ask("GET /", ...UPGRADE));
    await once(server, "upgrade");
    server.closeAllConnections();
    expect(await client.rest()).toBe("");
  });
});
