import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, get } from "node:http";
import { describe, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { parse } from "yaml";
import { bearer, onAccount, PEOPLE, readUsers, startOne } from "../support/accounts.ts";
import { basic } from "../support/client.ts";
import { PASSWORD, runGateway } from "../support/gateway.ts";
import { connectHttp2 } from "../support/http2.ts";
import { FILE, fileRealm, PLAIN, realmFiles, reconfigure, replaceUsers } from "../support/people.ts";
import { guardTls } from "../support/tls.ts";
import { serve } from "../support/upstream.ts";

const server = createServer((_request, response) => {
  response.writeHead(200, { "content-type": "text/event-stream" }).write("data: hello\n\n");
});
new WebSocketServer({ server });
const app = { upstream: (await serve(server)).url };

/** A WebSocket and an event stream. Gives a function that counts those still open. */
async function openStreams({ url }, path, headers) {
  const socket = new WebSocket(url.replace("http", "ws") + path, { headers });
  const events = get(url + path, { headers, agent: false });
  const [[response]] = await Promise.all([once(events, "response"), once(socket, "open")]);
  response.on("error", () => {}).resume();
  return () => Number(socket.readyState === WebSocket.OPEN) + Number(!response.destroyed);
}

function changeApp(gateway, changes) {
  const { apps } = parse(readFileSync(gateway.file, "utf8"));
  return reconfigure(gateway, { apps: { app: { ...apps.app, ...changes } } });
}

describe("a stream", () => {
  it("closes on every gateway when its owner loses the role, and one that needs none stays", async () => {
    const chains = {
      "/basic": "authcBasic, roles[editor]",
      "/api": "authcBearer, roles[editor]",
      "/editors": "roles[editor]",
      "/reports": "perms[report:view]",
      "/**": "user",
    };
    const one = await startOne({}, { app: { ...app, chains } });
    const two = await runGateway(one.file);
    const cookie = await one.login("bob");
    const { token } = (await onAccount(one, cookie, "createToken")).json;
    const spared = await openStreams(two, "/x", { cookie });
    const doomed = [
      await openStreams(one, "/basic", basic("bob", PASSWORD)),
      await openStreams(one, "/api", bearer(token).headers),
      await openStreams(two, "/editors", { cookie }),
      await openStreams(two, "/reports", { cookie }),
    ];
    replaceUsers(one, { bob: { ...readUsers(one).bob, roles: [] } });
    await expect.poll(() => doomed.map((open) => open())).toEqual([0, 0, 0, 0]);
    expect(spared()).toBe(2);
  });

  it("closes when a reload takes its realm from the app, and another realm's stays", async () => {
    const realms = [FILE, fileRealm("shop")];
    const gateway = await startOne({ realms }, { app, ...realmFiles({ shop: { erin: PLAIN } }) });
    const bobs = await openStreams(gateway, "/x", { cookie: await gateway.login("bob") });
    const erins = await openStreams(gateway, "/x", { cookie: await gateway.login("erin") });
    expect(await changeApp(gateway, { realms: ["shop"] })).toBe(true);
    await expect.poll(bobs).toBe(0);
    expect(erins()).toBe(2);
  });

  it("closes when a reload makes its rule stricter, also one that asked for nobody", async () => {
    const gateway = await startOne({}, { app });
    const cookie = await gateway.login("bob");
    const spared = await openStreams(gateway, "/x", { cookie });
    const doomed = [
      await openStreams(gateway, "/open/x", {}),
      await openStreams(gateway, "/fresh/x", { cookie }),
    ];
    await changeApp(gateway, { chains: { "/fresh/**": "roles[admin]", "/**": "user" } });
    await expect.poll(() => doomed.map((open) => open())).toEqual([0, 0]);
    expect(spared()).toBe(2);
  });

  it("over HTTP/2 closes alone, and leaves its connection to the others", async () => {
    const chains = { "/editors": "roles[editor]", "/**": "user" };
    const gateway = await guardTls({ app: { ...app, chains } });
    const client = connectHttp2(gateway.port);
    const cookie = await client.login("bob", PASSWORD);
    const [doomed, spared] = ["GET /editors", "GET /x"].map((line) => client.open(line, { cookie }));
    await expect.poll(() => [doomed.reply.status, spared.reply.status]).toEqual([200, 200]);
    replaceUsers(gateway, { bob: { ...PEOPLE.bob, roles: [] } });
    await expect.poll(() => doomed.stream.closed).toBe(true);
    expect([spared.stream.closed, (await client.fetch("GET /editors", { cookie })).status]).toEqual([
      false,
      403,
    ]);
  });
});
