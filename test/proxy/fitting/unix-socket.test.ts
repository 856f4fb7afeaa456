import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createRawServer } from "node:net";
import { join } from "node:path";
import { expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { tryConnections } from "../../../src/cli/connections.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { folderWith, later } from "../../support/cleanup.ts";
import { startGateway } from "../../support/gateway.ts";

async function onSocket(server) {
  const path = join(folderWith(), "app.sock");
  await once(server.listen(path), "listening");
  later(() => {
    server.close().closeAllConnections?.();
  });
  return `unix:${path}`;
}

function guardSocket(upstream, more = {}) {
  return startGateway({ apps: { app: { upstream, chains: { "/**": "anon" }, ...more } } });
}

it("serves an app on a Unix socket, over one connection", async () => {
  let connections = 0;
  const server = createServer((request, response) =>
    request.pipe(response.setHeader("x-host", request.headers.host)),
  );
  const gateway = await guardSocket(await onSocket(server.on("connection", () => connections++)));
  for (const body of ["one", "x".repeat(1_000_000)]) {
    expect(await gateway.request("/", { body, headers: { host: "a.test" } })).toMatchObject({
      text: body,
      headers: { "x-host": "a.test" },
    });
  }
  expect(connections).toBe(1);
});

it("passes on a reply that ends by closing", async () => {
  const server = createRawServer((socket) =>
    socket.once("data", () => socket.end("HTTP/1.0 200 OK\r\n\r\nwhole")),
  );
  expect((await (await guardSocket(await onSocket(server))).request("/")).text).toBe("whole");
});

it("tunnels a WebSocket, and knows the app's own address as localhost", async () => {
  const server = createServer((_request, response) =>
    response.writeHead(302, { location: "http://localhost/b" }).end(),
  );
  new WebSocketServer({ server }).on("connection", (socket, { headers }) => socket.send(headers.host));
  const gateway = await guardSocket(await onSocket(server), { hostHeader: "upstream", rewrite: true });
  expect((await gateway.request("/a")).location).toBe(`${gateway.url}/b`);
  const socket = new WebSocket(gateway.url.replace("http", "ws"));
  later(() => socket.terminate());
  expect(String(await once(socket, "message").then(([message]) => message))).toBe("localhost");
});

it("tells the members of a pool apart, and names the one that is missing", async () => {
  const members = await Promise.all(
    ["one", "two"].map((name) => onSocket(createServer((_request, response) => response.end(name)))),
  );
  const missing = `unix:${join(folderWith(), "none.sock")}`;
  const sticky = { secret: "0123456789abcdef" };
  const gateway = await guardSocket([...members, missing], {
    sticky,
    healthCheck: { path: "/", failures: 1 },
  });
  const firsts = [await gateway.request("/"), await gateway.request("/")];
  expect(firsts.map(({ text }) => text).sort()).toEqual(["one", "two"]);
  for (const { cookie, text } of [...firsts, ...firsts.toReversed()]) {
    expect((await gateway.request("/", { cookie })).text).toBe(text);
  }
  expect(gateway.logs.filter(({ upstream }) => upstream)).toMatchObject([{ upstream: missing }]);
  const failed = (await tryConnections(await loadConfig(gateway.file))).filter(({ failure }) => failure);
  expect(failed).toMatchObject([{ name: `app app at ${missing}` }]);
});
