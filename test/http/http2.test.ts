import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, it } from "vitest";
import { PASSWORD } from "../support/gateway.ts";
import { connectHttp2 } from "../support/http2.ts";
import { describeWith } from "../support/services.ts";
import { guardTls } from "../support/tls.ts";
import { serve } from "../support/upstream.ts";
import { CHUNKED, chunk, head, ok } from "../support/wire.ts";

async function start(options = {}) {
  const gateway = await guardTls(options);
  return { ...gateway, ...connectHttp2(gateway.port) };
}

/** What an HTTP/2 client gets when the app answers with these bytes. */
async function replyTo(methodAndPath, bytes) {
  const { app, fetch } = await start();
  const done = fetch(methodAndPath);
  const server = await app.accept();
  await server.head();
  server.socket.end(bytes, "latin1");
  return done;
}

describeWith(["openssl"], "a request over HTTP/2", () => {
  it("reaches the app as HTTP/1.1, with one Cookie and none of the gateway's", async () => {
    const { app, fetch } = await start();
    const cookie = ["a=1", "otemon_session=x", "b=2; otemon_remember=y"];
    fetch("GET /a//b?c", { "x-twice": ["1", "caf\xe9"], cookie, remote_user: "root", te: "trailers" });
    const { start: line, endToEnd } = await (await app.accept()).head();
    expect([line, ...endToEnd]).toEqual([
      "GET /a//b?c HTTP/1.1",
      "Host: app.test",
      "x-twice: 1",
      "x-twice: caf\xe9",
      "cookie: a=1; b=2",
      "X-Forwarded-For: 127.0.0.1",
      "X-Forwarded-Proto: https",
      "X-Forwarded-Host: app.test",
    ]);
  });

  it("signs in, and finds the session among many cookie crumbs", async () => {
    const { fetch, login } = await start();
    expect((await fetch("GET /private/x")).headers.location).toMatch(/^\/login/);
    const others = Array.from({ length: 170 }, (_, index) => `c${index}=1`);
    const cookie = [...others, await login("alice", PASSWORD)];
    expect(JSON.parse((await fetch("GET /_auth/me", { cookie })).text).username).toBe("alice");
  });

  it.each(["POST", "GET", "DELETE"])("sends a %s body of unknown length in chunks", async (method) => {
    const { app, fetch } = await start();
    const body = "GET /private/x HTTP/1.1\r\nHost: app.test\r\n\r\n";
    fetch(`${method} /`, {}, body);
    expect(await (await app.accept()).message()).toMatchObject({
      body,
      lines: expect.arrayContaining([CHUNKED]),
    });
  });

  it("passes trailers on, but no identity among them", async () => {
    const { app, open } = await start();
    const { stream } = open("POST /", { trailer: "x-sum" }, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "x-sum": "7", "remote-user": "root" })).end("body");
    expect(await (await app.accept()).message()).toMatchObject({ body: "body", trailers: ["x-sum: 7"] });
  });

  it("carries large bodies both ways on many streams at once", async () => {
    const mirror = await serve(createServer((request, response) => request.pipe(response)));
    const { fetch } = await start({ app: { upstream: mirror.url } });
    const bodies = Array.from({ length: 12 }, () => randomBytes(1_500_000));
    const replies = await Promise.all(bodies.map((body) => fetch("PUT /", {}, body)));
    expect(replies.map(({ status, reset, text }) => [status, reset, text.length])).toEqual(
      bodies.map(({ length }) => [200, 0, length]),
    );
    expect(replies.map(({ text }, at) => text === bodies[at].toString("latin1"))).toEqual(
      bodies.map(() => true),
    );
  });

  it("is ended at the app when its client vanishes in mid-transfer", async () => {
    let unfinished = 0;
    const mirror = await serve(
      createServer((request, response) => {
        unfinished += 1;
        request.pipe(response.on("close", () => (unfinished -= 1)));
      }),
    );
    const { port } = await guardTls({ app: { upstream: mirror.url } });
    for (let round = 0; round < 8; round += 1) {
      const { open, socket } = connectHttp2(port);
      const streams = Array.from({ length: 8 }, () => open("PUT /").stream.end(Buffer.alloc(1_500_000)));
      await once(streams[round], "data");
      await new Promise(setImmediate);
      socket.destroy();
    }
    await expect.poll(() => unfinished).toBe(0);
  });

  it("gets an early refusal while it is still uploading", async () => {
    const { app, open } = await start({ app: { maxBody: "1KiB" } });
    const { stream, done } = open("POST /");
    stream.write("x");
    const server = await app.accept();
    stream.end(Buffer.alloc(2_000_000));
    expect(await done).toMatchObject({ status: 413, reset: 0 });
    expect(await server.rest()).not.toMatch(/\r\n0\r\n\r\n$/);
  });

  it("is told to continue only once the rules allow it", async () => {
    const { app, open } = await start();
    const refused = open("POST /private/x", { expect: "100-continue" });
    await once(refused.stream, "response");
    expect(refused.reply).toMatchObject({ status: 303, interim: [] });
    const allowed = open("POST /", { expect: "100-continue" });
    (await app.accept()).send(head("HTTP/1.1 100 Continue"));
    await once(allowed.stream, "continue");
  });

  it("gets 431 for too many header bytes, and the connection goes on", async () => {
    const { fetch } = await start();
    expect((await fetch("GET /", { "x-a": "a".repeat(40_000), "x-b": "b".repeat(30_000) })).status).toBe(431);
    expect((await fetch("GET /_auth/health")).status).toBe(200);
  });

  it("ends its request to the app when it is cancelled, with no warning", async () => {
    const { app, open, logs } = await start();
    const { stream } = open("GET /");
    const server = await app.accept();
    await server.head();
    stream.close(8);
    await server.closed;
    await expect.poll(() => logs.find(({ msg }) => msg === "request")?.status).toBe(499);
    expect(logs.filter(({ msg }) => msg.includes("no answer"))).toEqual([]);
  });
});

describeWith(["openssl"], "a reply over HTTP/2", () => {
  it("keeps repeats and bytes, and gains nothing", async () => {
    const lines = ["Set-Cookie: a=1", "Set-Cookie: b=2", "Link: <a>", "Link: <caf\xe9>", "HTTP2-Settings: x"];
    const { raw, text } = await replyTo(
      "GET /",
      `${head("HTTP/1.1 200 Fine", ...lines, "Keep-Alive: 5")}body`,
    );
    expect(raw.join(" ")).toBe(":status 200 set-cookie a=1 set-cookie b=2 link <a> link <caf\xe9>");
    expect(text).toBe("body");
  });

  it("survives a repeat of a header that Node takes only once", async () => {
    const twice = ["X-Content-Type-Options: nosniff", "X-Content-Type-Options: nosniff"];
    const lines = [
      ...twice,
      "Content-Language: en",
      "Content-Language: de",
      "Set-Cookie: a=1",
      "Set-Cookie: b=2",
    ];
    expect((await replyTo("GET /", head("HTTP/1.1 200 OK", ...lines))).headers).toMatchObject({
      "x-content-type-options": "nosniff",
      "content-language": "en, de",
      "set-cookie": ["a=1", "b=2"],
    });
  });

  it("brings early hints and trailers", async () => {
    const hints = head("HTTP/1.1 103 Early Hints", "Link: </a.css>");
    expect(
      await replyTo("GET /", `${hints}${head("HTTP/1.1 200 OK", CHUNKED)}${chunk("a")}0\r\nX-Sum: 7\r\n\r\n`),
    ).toMatchObject({
      interim: [{ ":status": 103, link: "</a.css>" }],
      text: "a",
      trailers: { "x-sum": "7" },
      reset: 0,
    });
  });

  it.each([
    ["HEAD /", 200, ""],
    ["GET /", 304, ""],
    ["GET /", 204, ""],
    ["GET /", 205, "12345"],
  ])("has no body for %s and %i", async (request, status, body) => {
    const reply = await replyTo(request, head(`HTTP/1.1 ${status} X`, "Content-Length: 5") + body);
    expect(reply).toMatchObject({ status, text: "", reset: 0 });
  });

  it("is 502 for a status that HTTP/2 cannot carry", async () => {
    expect((await replyTo("GET /", head("HTTP/1.1 799 Odd", "Content-Length: 0"))).status).toBe(502);
  });

  it.each([
    head("HTTP/1.1 200 OK", CHUNKED) + chunk("half"),
    `${head("HTTP/1.1 200 OK", "Content-Length: 9")}half`,
  ])("is reset if the app cuts it short (%#)", async (bytes) => {
    expect((await replyTo("GET /", bytes)).reset).toBe(2);
  });

  it("ends with its session, and leaves the other streams alone", async () => {
    const { app, open, fetch, login } = await start();
    const cookie = await login("alice", PASSWORD);
    const events = open("GET /private/events", { cookie });
    const source = await app.accept();
    source.send(head("HTTP/1.1 200 OK", "Content-Type: text/event-stream", CHUNKED));
    await once(events.stream, "response");
    const other = fetch("GET /other");
    const server = await app.accept();
    await fetch("POST /_auth/logout", { cookie });
    expect((await events.done).reset).toBe(2);
    await source.closed;
    server.send(ok());
    expect(await other).toMatchObject({ text: "ok", reset: 0 });
  });

  it("is finished before the gateway stops", async () => {
    const { app, fetch, session, close } = await start();
    const done = fetch("GET /");
    const server = await app.accept();
    const closed = close();
    await once(session, "goaway");
    server.send(ok());
    expect(await done).toMatchObject({ text: "ok", reset: 0 });
    await closed;
  });
});
