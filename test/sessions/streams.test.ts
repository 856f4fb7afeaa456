import { once } from "node:events";
import { createServer, get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import {
  bearer,
  HOUR,
  loginRemembered,
  MINUTE,
  onAccount,
  onAdmin,
  onBothStores,
  statusOf,
} from "../support/accounts.ts";
import { serve } from "../support/upstream.ts";

async function startStreamingApp() {
  const server = createServer((request, response) => {
    if (request.url.endsWith("/events")) {
      response.writeHead(200, { "content-type": "text/event-stream" }).write("data: hello\n\n");
    } else {
      response.end();
    }
  });
  new WebSocketServer({ server });
  return { app: { upstream: (await serve(server)).url } };
}

/** A WebSocket and an event stream through each gateway. Gives a function that counts those still open. */
async function openStreams(gateways, headers, path = "/fresh") {
  const opening = gateways.flatMap(({ url }) => {
    const socket = new WebSocket(`${url.replace("http", "ws")}${path}/socket`, { headers });
    const events = get(`${url}${path}/events`, { headers, agent: false });
    return [
      once(socket, "open").then(() => () => socket.readyState === WebSocket.OPEN),
      once(events, "response").then(([response]) => {
        expect(response.statusCode).toBe(200);
        response.on("error", () => {}).resume();
        return () => !response.destroyed;
      }),
    ];
  });
  const streams = await Promise.all(opening);
  return () => streams.filter((isOpen) => isOpen()).length;
}

const WITHIN_TWO_SECONDS = { timeout: 2000, interval: 20 };

onBothStores("open streams", (start) => {
  it.each([
    ["a logout", (one, cookie) => one.request("/_auth/logout", { cookie, method: "POST" })],
    ["a lock", async (one) => onAdmin(one, await one.login("root"), "lock", "bob")],
    ["an eviction", (one) => one.login("bob")],
  ])("close on every gateway after %s, and nobody else's do", async (_, end) => {
    const { one, two } = await start({ admin: true, session: { perUser: 1 } }, await startStreamingApp());
    const cookie = await one.login("bob");
    const own = await openStreams([one, two], { cookie });
    const others = await openStreams([one, two], { cookie: await one.login("carol") });
    await end(one, cookie);
    await expect.poll(own, WITHIN_TWO_SECONDS).toBe(0);
    expect(others()).toBe(4);
  });

  it("keep their session from idling, and close at its `max` though it is remembered", async () => {
    const { one, two, advance } = await start({ session: { max: "1h" } }, await startStreamingApp());
    const cookie = await loginRemembered(one, "bob");
    const open = await openStreams([one, two], { cookie });
    advance(20 * MINUTE);
    await sleep(1200);
    await one.login("carol");
    advance(20 * MINUTE);
    expect([open(), await statusOf(one, cookie, "/fresh/x")]).toEqual([4, 200]);
    advance(HOUR);
    await expect.poll(open, WITHIN_TWO_SECONDS).toBe(0);
  });

  it("close when their token is revoked", async () => {
    const { one, two } = await start({}, await startStreamingApp());
    const cookie = await one.login("bob");
    const { id, token } = (await onAccount(one, cookie, "createToken")).json;
    const open = await openStreams([one, two], bearer(token).headers, "/api");
    await onAccount(one, cookie, "revokeToken", { id });
    await expect.poll(open, WITHIN_TWO_SECONDS).toBe(0);
  });
});
