import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { startGateway } from "../support/gateway.ts";
import { serve } from "../support/upstream.ts";
import { ask, CHUNKED, chunk, guardWire, head, ok, UPGRADE } from "../support/wire.ts";

const SWITCHING = head("HTTP/1.1 101 Switching Protocols", ...UPGRADE);
const EVENTS = head("HTTP/1.1 200 OK", "Content-Type: text/event-stream", CHUNKED);

describe.each([
  ["a WebSocket", ask("GET /", ...UPGRADE), SWITCHING],
  ["an event stream", ask("GET /"), EVENTS],
])("%s", (_, request, reply) => {
  async function openStream(settings = {}) {
    const { client, server } = await (await guardWire(settings)).open(request);
    await server.head();
    server.send(reply);
    await client.head();
    return { client, server };
  }

  it("has its head and each piece passed on at once, and stays open while quiet", async () => {
    const { client, server } = await openStream({ timeouts: { response: "2s" } });
    server.send(chunk("one"));
    expect(await client.take(8)).toBe(chunk("one"));
    // Longer also than an idle connection to the app is kept.
    await sleep(4500);
    server.send(chunk("two"));
    expect(await client.take(8)).toBe(chunk("two"));
  });

  it.each(["end", "resetAndDestroy"])("closes on one side after %s on the other", async (leave) => {
    const first = await openStream();
    first.client.socket[leave]();
    expect(await first.server.rest()).toBe("");

    const second = await openStream();
    second.server.socket[leave]();
    expect(await second.client.rest()).toBe("");
  });

  it("closes on both sides after timeouts.idle", async () => {
    const { client, server } = await openStream({ timeouts: { idle: "100ms" } });
    expect(await Promise.all([client.rest(), server.rest()])).toEqual(["", ""]);
  });
});

describe("an upgrade", () => {
  it("carries a real WebSocket, with identity, subprotocol and closing code", async () => {
    const server = createServer();
    new WebSocketServer({ server }).on("connection", (socket, { headers }) => {
      socket.on("message", (data) => {
        socket.send(data);
        socket.close(4001, headers["remote-user"]);
      });
    });
    const { url } = await serve(server);
    const gateway = await startGateway({
      apps: { app: { upstream: url, identity: "headers", chains: { "/**": "authc" } } },
    });
    const socket = new WebSocket(gateway.url, "chat", { headers: { cookie: await gateway.login("alice") } });
    const data = randomBytes(2_000_000);
    socket.on("open", () => socket.send(data));
    const [[echo], [code, reason]] = await Promise.all([once(socket, "message"), once(socket, "close")]);
    expect([data.equals(echo), socket.protocol, code, String(reason)]).toEqual([true, "chat", 4001, "alice"]);
  });

  it("keeps bytes that came together with either head", async () => {
    const { client, server } = await (await guardWire()).open(`${ask("GET /", ...UPGRADE)}early`);
    await server.head();
    server.send(`${SWITCHING}hello`);
    expect(await client.through("hello")).toBe(`${SWITCHING}hello`);
    expect(await server.take(5)).toBe("early");
  });

  it("that the rules refuse never reaches the app", async () => {
    const gateway = await guardWire();
    expect(await gateway.send(ask("GET /private/a", ...UPGRADE)).rest()).toMatch(/^HTTP\/1.1 401 /);
    expect(gateway.app.wires).toEqual([]);
  });

  it.each(["200 OK", "426 Upgrade Required"])("declined with %s leaves no tunnel", async (status) => {
    const gateway = await guardWire();
    const { client, server } = await gateway.open(ask("GET /", ...UPGRADE) + ask("GET /private/a"));
    await server.head();
    server.send(`${head(`HTTP/1.1 ${status}`, "Content-Length: 2")}no`);
    expect(await client.rest()).toMatch(new RegExp(`^HTTP/1.1 ${status}.*\r\n\r\nno$`, "s"));

    const next = await gateway.open(ask("GET /next"));
    expect((await next.server.head()).start).toBe("GET /next HTTP/1.1");
    expect(await server.rest()).toBe("");
  });

  it("declined with an endless reply ends when the client leaves", async () => {
    const { client, server } = await (await guardWire()).open(`${ask("GET /", ...UPGRADE)}early`);
    await server.head();
    server.send(EVENTS);
    await client.head();
    client.socket.end();
    expect(await server.rest()).toBe("");
  });

  it.each([
    ["h2c", ask("GET /", "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AA"), ""],
    ["a list", ask("GET /", "Connection: Upgrade", "Upgrade: websocket, h2c"), ""],
    ["WebSocket by POST", `${ask("POST /", ...UPGRADE, "Content-Length: 2")}hi`, "hi"],
    ["WebSocket in HTTP/1.0", head("GET / HTTP/1.0", ...UPGRADE), ""],
  ])("to %s is forwarded as a plain request, the connection's last", async (_, request, body) => {
    const { client, server } = await (await guardWire()).open(request + ask("GET /private/a"));
    const received = await server.message();
    expect(received.lines.join()).not.toMatch(/upgrade|http2/i);
    expect(received.body).toBe(body);
    server.send(ok());
    expect(await client.rest()).toMatch(/Connection: close\r\n\r\nok$/);
    expect(server.unread).toBe("");
  });

  it.each([
    ["unasked", ask("GET /"), SWITCHING],
    ["to another protocol", ask("GET /", ...UPGRADE), SWITCHING.replace("websocket", "h2c")],
    ["to nothing", ask("GET /", ...UPGRADE), head("HTTP/1.1 101 Switching Protocols")],
  ])("by the app, %s, is a 502", async (_, request, reply) => {
    const { client, server } = await (await guardWire()).open(request);
    await server.head();
    server.send(reply);
    expect((await client.head()).status).toBe(502);
    expect(await server.rest()).toBe("");
  });
});

describe("a client that does not read", () => {
  const MEBIBYTE = "x".repeat(1024 * 1024);

  it("holds the app back", async () => {
    const { client, server } = await (await guardWire()).open(ask("GET /"));
    client.socket.pause();
    await server.head();
    server.send(head("HTTP/1.1 200 OK"));
    let sent = 0;
    while (sent < 200 && (await Promise.race([server.send(MEBIBYTE), sleep(500, "stuck")])) !== "stuck") {
      sent += 1;
    }
    expect(sent).toBeLessThan(100);
    client.socket.destroy();
  });

  it("is not saved up an endless run of hints", async () => {
    const { client, server } = await (await guardWire()).open(ask("GET /", "Connection: close"));
    client.socket.pause();
    await server.head();
    const hints = head("HTTP/1.1 103 Early Hints", `Link: ${"x".repeat(50_000)}`).repeat(1000);
    await server.send(hints + ok());
    await server.socket.end();
    await server.closed;
    client.socket.resume();
    const received = await client.rest();
    expect(received.length).toBeLessThan(hints.length / 2);
    expect(received.slice(-2)).toBe("ok");
  });
});
