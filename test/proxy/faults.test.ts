import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { AS_BROWSER, basic } from "../support/client.ts";
import { guard, PASSWORD, startGateway } from "../support/gateway.ts";
import { freePort } from "../support/services.ts";
import { ask, CHUNKED, chunk, dial, guardWire, head, ok, UPGRADE } from "../support/wire.ts";

/** Both ends of every connection are in this process, the gateway's included. */
function openSockets() {
  return process.getActiveResourcesInfo().filter((kind) => kind === "TCPSocketWrap").length;
}

describe("an app that fails", () => {
  it("by being down gives a 502 page that does not name it", async () => {
    const port = await freePort();
    const gateway = await startGateway({
      apps: { app: { upstream: `http://127.0.0.1:${port}`, chains: { "/**": "anon" } } },
    });
    const { status, text } = await gateway.request("/", { headers: AS_BROWSER });
    expect(status).toBe(502);
    expect(text).toContain("The app is not reachable");
    expect(text).not.toContain(`:${port}`);
    expect((await gateway.request("/", { body: "x".repeat(1_000_000) })).status).toBe(502);
    await expect.poll(openSockets).toBe(0);
  });

  it.each([
    ["a request", []],
    ["a handshake", UPGRADE],
  ])("by hanging on %s gives 504", async (_, lines) => {
    const gateway = await guardWire({ timeouts: { response: "100ms" } });
    const { client } = await gateway.open(ask("GET /", ...lines));
    expect((await client.message()).status).toBe(504);
    client.socket.end();
    await expect.poll(openSockets).toBe(0);
  });

  it.each([
    ["closing", (server) => server.socket.end()],
    ["resetting", (server) => server.socket.resetAndDestroy()],
    ["closing within its head", (server) => server.socket.end("HTTP/1.1 200 OK\r\nX-Ha")],
    ["closing after a 103", (server) => server.socket.end(head("HTTP/1.1 103 Early Hints"))],
    ...Object.entries({
      "another protocol": "SSH-2.0-OpenSSH\r\n",
      "a status below 100": head("HTTP/1.1 099 Low"),
      "a control character in its status": head("HTTP/1.1 200 O\x01K", "Content-Length: 0"),
      "a control character in a header": head("HTTP/1.1 200 OK", "X: \x00"),
      "two lengths": head("HTTP/1.1 200 OK", "Content-Length: 1", "Content-Length: 2"),
      "a length and chunks": head("HTTP/1.1 200 OK", "Content-Length: 1", CHUNKED),
      "an unknown coding": head("HTTP/1.1 200 OK", "Transfer-Encoding: gzip, chunked"),
      "oversized headers": head("HTTP/1.1 200 OK", `X: ${"x".repeat(70_000)}`),
    }).map(([name, bytes]) => [`answering with ${name}`, (server) => server.send(bytes)]),
  ])("by %s gives 502, once, and leaves no socket", async (_, misbehave) => {
    const gateway = await guardWire();
    const { client, server } = await gateway.open(ask("GET /", "Connection: close"));
    await server.head();
    misbehave(server);
    expect(await client.rest()).toMatch(/^(HTTP\/1.1 103 .*\s+)?HTTP\/1.1 502 Bad Gateway/);
    expect(gateway.app.wires).toHaveLength(1);
    await expect.poll(openSockets).toBe(0);
  });

  it.each([
    ["short of its length", `${head("HTTP/1.1 200 OK", "Content-Length: 9")}half`, (socket) => socket.end()],
    ["before the last chunk", head("HTTP/1.1 200 OK", CHUNKED) + chunk("half"), (socket) => socket.end()],
    [
      "with a broken chunk",
      head("HTTP/1.1 200 OK", CHUNKED) + chunk("half"),
      (socket) => socket.write("zz\r\n"),
    ],
    ["by a reset", `${head("HTTP/1.0 200 OK")}half`, (socket) => socket.resetAndDestroy()],
  ])("%s has its reply cut short for the client too", async (_, reply, breakOff) => {
    const gateway = await guardWire();
    for (const version of ["1.1", "1.0"]) {
      const { client, server } = await gateway.open(head(`GET / HTTP/${version}`, "Host: app.test"));
      await server.head();
      server.send(reply);
      await client.through("half");
      breakOff(server.socket);
      expect((await client.rest()).trim()).toBe("");
      const isEndedByClosing = version === "1.0" && !reply.includes("Content-Length");
      expect(client.error?.code).toBe(isEndedByClosing ? "ECONNRESET" : undefined);
    }
    await expect.poll(openSockets).toBe(0);
  });

  it("by a reset that arrives with its last data has its reply cut short too", async () => {
    const { client, server } = await (await guardWire()).open(ask("GET /", "Connection: close"));
    await server.head();
    server.send(`${head("HTTP/1.1 200 OK")}half`);
    server.socket.resetAndDestroy();
    expect(await client.rest()).not.toContain("\r\n0\r\n");
  });
});

describe("a client that leaves", () => {
  describe.each(["end", "resetAndDestroy"])("by %s", (leave) => {
    it.each([
      ["within its body", `${ask("PUT /", "Content-Length: 9")}half`, ""],
      ["within its chunks", ask("PUT /", CHUNKED) + chunk("half"), ""],
      ["while it expects 100", ask("PUT /", "Expect: 100-continue", "Content-Length: 9"), ""],
      ["while it awaits the reply", ask("GET /"), ""],
      ["with requests pipelined", ask("GET /").repeat(3), ""],
      ["while it awaits an upgrade", ask("GET /", ...UPGRADE), ""],
      ["within the reply", ask("GET /"), `${head("HTTP/1.1 200 OK", "Content-Length: 9")}half`],
      ["within an HTTP/1.0 reply", head("GET / HTTP/1.0"), `${head("HTTP/1.0 200 OK")}half`],
    ])("%s takes the app's connection with it", async (_, request, reply) => {
      const gateway = await guardWire();
      const { client, server } = await gateway.open(request);
      await server.head();
      if (reply !== "") {
        server.send(reply);
        await client.through("half");
      }
      client.socket[leave]();
      expect(await server.rest()).not.toContain("0\r\n\r\n");
      await expect.poll(openSockets).toBe(0);
      expect(gateway.app.wires).toHaveLength(1);
    });
  });

  it("after any number of bytes leaves no socket and no error behind", async () => {
    const gateway = await guard({ "/**": "authcBasic" });
    const credentials = `Authorization: ${basic("alice", PASSWORD).authorization}`;
    const requests = [
      `${ask("PUT /", credentials, CHUNKED)}${chunk("body")}0\r\n\r\n`,
      ask("GET /", credentials, ...UPGRADE),
      `${ask("POST /login", "Content-Length: 10")}username=a`,
      `${ask("PUT /refused", "Content-Length: 4")}body`,
    ];
    for (const request of requests) {
      for (let length = request.length; length > 0; length -= 3) {
        const client = dial(gateway.port);
        await client.send(request.slice(0, length));
        await sleep(length % 4);
        client.socket[length % 2 === 0 ? "destroy" : "resetAndDestroy"]();
      }
    }
    expect((await gateway.request("/", { headers: basic("alice", PASSWORD) })).status).toBe(200);
    await expect.poll(openSockets, { timeout: 15_000 }).toBe(0);
    expect(gateway.logs.filter((line) => "error" in line)).toEqual([]);
  });
});

describe("a connection to the app", () => {
  /** A gateway that holds one idle connection, whose other end is `server`. */
  async function warmedUp() {
    const gateway = await guardWire();
    const { client, server } = await gateway.open(ask("GET /first"));
    await server.head();
    server.send(ok());
    await client.message();
    return { gateway, client, server };
  }

  it("is closed when more follows a reply that fills a whole read", async () => {
    const { client, server } = await warmedUp();
    client.send(ask("GET /large"));
    await server.head();
    const body = "x".repeat(65_536 - (ok("x".repeat(10_000)).length - 10_000));
    server.send(`${ok(body)}JUNK`);
    expect((await client.message()).body).toBe(body);
    await expect.poll(() => server.socket.readable, { timeout: 2000 }).toBe(false);
  });

  it("serves many clients in turn, and gathers no listeners", async () => {
    const gateway = await guard({ "/**": "anon" });
    const warnings = [];
    const note = (warning) => warnings.push(warning);
    let connections = 0;
    gateway.app.server.on("connection", () => (connections += 1));
    process.on("warning", note);
    for (let count = 0; count < 30; count += 1) {
      await gateway.request("/", count % 2 === 0 ? {} : { body: "hi" });
    }
    process.off("warning", note);
    expect({ connections, requests: gateway.app.seen.length, warnings }).toEqual({
      connections: 1,
      requests: 30,
      warnings: [],
    });
  });

  it.each(["end", "resetAndDestroy"])("closed by %s under a safe request is replaced", async (leave) => {
    const { gateway, client, server } = await warmedUp();
    client.send(ask("GET /again", "X-Same: 1"));
    const first = await server.head();
    server.socket[leave]();
    const second = await gateway.app.accept();
    expect(await second.head()).toMatchObject({ start: first.start, endToEnd: first.endToEnd });
    second.send(ok("again"));
    expect((await client.message()).body).toBe("again");
  });

  it("is replaced only once", async () => {
    const { gateway, client, server } = await warmedUp();
    client.send(ask("GET /again"));
    await server.head();
    server.socket.end();
    (await gateway.app.accept()).socket.end();
    expect((await client.head()).status).toBe(502);
    expect(gateway.app.wires).toHaveLength(2);
  });

  it.each([
    ["a POST", ask("POST /"), ""],
    ["a DELETE", ask("DELETE /"), ""],
    ["a PUT with a body", `${ask("PUT /", "Content-Length: 2")}hi`, ""],
    ["a GET that stands for a DELETE", ask("GET /?_method=DELETE"), ""],
    ["a GET that the app began to answer", ask("GET /"), "HTTP/1."],
  ])("is not replaced for %s", async (_, request, lastBytes) => {
    const { gateway, client, server } = await warmedUp();
    client.send(request);
    await server.message();
    server.socket.end(lastBytes);
    expect((await client.head()).status).toBe(502);
    expect(gateway.app.wires).toHaveLength(1);
  });

  it("is given up when the app speaks out of turn", async () => {
    const { gateway, client, server } = await warmedUp();
    await server.send("HTTP/1.1 200 OK\r\n");
    // A round trip through the gateway, by the end of which it has read those bytes.
    await gateway.request("/_auth/health");
    client.send(ask("POST /next"));
    expect(await server.rest()).toBe("");
    expect((await (await gateway.app.accept()).head()).start).toBe("POST /next HTTP/1.1");
  });

  it.each([
    ["a 204 with a length", head("HTTP/1.1 204 No Content", "Content-Length: 40")],
    ["a 204 with chunks", head("HTTP/1.1 204 No Content", CHUNKED)],
    ["a trailer that closes it", head("HTTP/1.1 200 OK", CHUNKED) + head("0", "Connection: close")],
    ["a proxy's trailer that does", head("HTTP/1.1 200 OK", CHUNKED) + head("0", "Proxy-Connection: close")],
  ])("is not used again after %s", async (_, reply) => {
    const gateway = await guardWire();
    const first = await gateway.open(ask("GET /"));
    await first.server.head();
    first.server.send(reply);
    expect((await first.client.head()).start).toBe(reply.split("\r\n")[0]);
    const second = await gateway.open(ask("POST /"));
    await second.server.head();
    second.server.send(ok("yours"));
    expect((await second.client.message()).body).toBe("yours");
  });

  it("does not hand a surplus reply to the next client", async () => {
    const gateway = await guardWire();
    const first = await gateway.open(ask("GET /"));
    await first.server.head();
    first.server.send(ok("mine") + ok("surplus"));
    expect((await first.client.message()).body).toBe("mine");
    const second = await gateway.open(ask("GET /"));
    second.server.send(ok("yours"));
    expect((await second.client.message()).body).toBe("yours");
  });

  it.each([
    ["a GET with a body", `${ask("GET /", "Content-Length: 2")}hi`],
    ["a sign-in that is bound to the connection", ask("GET /", "Authorization: Negotiate YQ==")],
  ])("is not shared with %s", async (_, request) => {
    const { gateway } = await warmedUp();
    const { client, server } = await gateway.open(request);
    expect((await server.message()).lines).toContain("Connection: close");
    server.send(ok());
    expect((await client.message()).body).toBe("ok");
    expect(await server.rest()).toBe("");
  });
});
