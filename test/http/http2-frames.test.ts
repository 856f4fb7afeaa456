import { expect, it } from "vitest";
import { readHead } from "../../src/http/http2/head.ts";
import { dialFrames, END_STREAM, FRAME, fields } from "../support/http2.ts";
import { describeWith } from "../support/services.ts";
import { dialTls, guardTls } from "../support/tls.ts";
import { dial, ok } from "../support/wire.ts";

const POST = { ":method": "POST" };

async function start() {
  const gateway = await guardTls();
  return { ...gateway, ...(await dialFrames(gateway.port)) };
}

describeWith(["openssl"], "HTTP/2 frames", () => {
  it.each([
    ["`:authority` alone", fields()],
    ["Host alone", fields({ ":authority": undefined }, ["host", "app.test"])],
    ["both, in agreement", fields({}, ["host", "APP.test"])],
  ])("give the app one Host from %s", async (_, request) => {
    const { app, sendHeaders, verdict } = await start();
    sendHeaders(1, request);
    const server = await app.accept();
    expect((await server.head()).lines.filter((line) => /^host/i.test(line))).toEqual(["Host: app.test"]);
    server.send(ok());
    expect(await verdict()).toBe(200);
  });

  it.each([
    ["a Host that disagrees", fields({}, ["host", "other.test"])],
    ["no host", fields({ ":authority": undefined })],
    ["a user in the authority", fields({ ":authority": "a@app.test" })],
    ["a method in lower case", fields({ ":method": "delete" })],
    ["an unknown method", fields({ ":method": "BREW" })],
    ["a request line as the method", fields({ ":method": "GET /private/x HTTP/1.1" })],
    ["CONNECT", fields({ ":method": "CONNECT", ":scheme": undefined, ":path": undefined })],
    ["an extended CONNECT", fields({ ":method": "CONNECT", ":protocol": "websocket" })],
    ["a space in the path", fields({ ":path": "/ HTTP/1.1" })],
    ["a line break in the query", fields({ ":path": "/?\r\nx: y" })],
    ["a raw byte in the query", fields({ ":path": "/?\xe9" })],
    ["a path with no slash", fields({ ":path": "private/x" })],
    ["a URL as the path", fields({ ":scheme": "x", ":path": "https://app.test/" })],
    ["`*` with GET", fields({ ":path": "*" })],
    ["a dot segment", fields({ ":path": "/a/../private/x" })],
    ["two paths", fields({}, [":path", "/private/x"])],
    ["Transfer-Encoding", fields(POST, ["transfer-encoding", "chunked"])],
    ["an upgrade", fields({}, ["connection", "upgrade"], ["upgrade", "websocket"])],
    ["a name in upper case", fields({}, ["Remote-User", "root"])],
    ["a length and no body", fields(POST, ["content-length", "5"])],
    ["two lengths", fields(POST, ["content-length", "0"], ["content-length", "0"])],
    ["a signed length", fields(POST, ["content-length", "+0"])],
  ])("are refused with %s", async (_, request) => {
    const { app, sendHeaders, verdict } = await start();
    sendHeaders(1, request);
    expect([400, "reset"]).toContain(await verdict());
    expect(app.wires).toEqual([]);
  });

  it.each([
    ["x-a", "1\r\nremote-user: root"],
    ["x-a: 1\r\nremote-user", "root"],
    ["remote-user ", "root"],
  ])("never bring the field %j to the app", async (name, value) => {
    const { app, sendHeaders, verdict } = await start();
    app.server.on("connection", (socket) => socket.once("data", () => socket.write(ok())));
    sendHeaders(1, fields({}, [name, value]));
    await verdict();
    expect(app.wires.map(({ unread }) => unread).join()).not.toContain("root");
    expect(readHead(fields({}, [name, value]).flat(), true).fault).toBe("a header is malformed");
  });

  it.each([
    ["shorter", "c"],
    ["longer", "cdeGET /private/x HTTP/1.1\r\n\r\n"],
  ])("break off a body that is %s than its length", async (_, rest) => {
    const { app, send, sendHeaders, verdict } = await start();
    sendHeaders(1, fields(POST, ["content-length", "5"]), 0);
    send(FRAME.data, 0, 1, "ab");
    const server = await app.accept();
    await server.through("\r\n\r\nab");
    send(FRAME.data, END_STREAM, 1, rest);
    expect(await verdict()).toBe("reset");
    expect(["", "c"]).toContain(await server.rest());
  });

  it.each([
    ["a reset with no error", ({ send }) => send(FRAME.reset, 0, 1, "\0\0\0\0")],
    ["a cancellation", ({ send }) => send(FRAME.reset, 0, 1, "\0\0\0\x08")],
    ["the connection closing", ({ wire }) => wire.socket.end()],
  ])("do not let a body look whole after %s", async (_, leave) => {
    const client = await start();
    client.sendHeaders(1, fields(POST), 0);
    client.send(FRAME.data, 0, 1, "half");
    const server = await client.app.accept();
    await server.through("half\r\n");
    leave(client);
    expect(await server.rest()).toBe("");
  });

  it("open at most 128 streams at once", async () => {
    const { app, sendHeaders, verdict } = await start();
    for (let index = 0; index < 128; index += 1) {
      sendHeaders(2 * index + 1, fields());
    }
    await expect.poll(() => app.wires.length, { timeout: 20_000 }).toBe(128);
    sendHeaders(257, fields());
    expect(await verdict()).toBe("reset");
  });

  it("end the session if they are garbage", async () => {
    const { send, verdict } = await start();
    send(FRAME.headers, 5, 1, "\xff\xff\xff\xff\xff\xff\xff");
    expect(await verdict()).toBe("reset");
  });

  it("are waited for no longer than a handshake, an HTTP/1.1 head or an unwanted body", async () => {
    const { port, wire, send } = await start();
    send(FRAME.headers, 0, 1, "\x82");
    const silent = dial(port);
    const slow = await dialTls(port);
    slow.send("GET / HTTP/1.1\r\n");
    const uploader = await dialFrames(port);
    uploader.sendHeaders(1, fields({ ...POST, ":path": "/a/../b" }), 0);
    expect(await uploader.verdict()).toBe(400);
    expect(await uploader.verdict()).toBe("reset");
    expect((await slow.head()).status).toBe(408);
    await Promise.all([wire.closed, silent.closed]);
  });
});
