import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { ask, CHUNKED, chunk, guardWire, head, ok } from "../support/wire.ts";

const EXPECTING = ["Expect: 100-continue", "Content-Length: 2"];
/** More than the system's buffers hold, so that the sender is still at it when the answer comes. */
const LARGE = "x".repeat(32 * 1024 * 1024);
const REFUSAL = `${head("HTTP/1.1 413 No Room", "Content-Length: 4")}full`;

describe("Expect: 100-continue", () => {
  it("is not answered when the rules refuse", async () => {
    const gateway = await guardWire();
    const answer = await gateway.send(ask("PUT /private/a", ...EXPECTING)).rest();
    expect(answer).toMatch(/^HTTP\/1.1 401 /);
    expect(gateway.app.wires).toEqual([]);
  });

  it.each([
    ["the app's 100", head("HTTP/1.1 100 Continue"), [100]],
    ["the gateway's, if the app is silent", "", [100]],
    ["the gateway's, if the app only sends hints", head("HTTP/1.1 103 Early Hints"), [100, 103]],
  ])("gets %s", async (_, interim, statuses) => {
    const { client, server } = await (await guardWire()).open(ask("PUT /a", ...EXPECTING));
    await server.head();
    server.send(interim);
    const seen = [];
    while (seen.length < statuses.length) {
      seen.push((await client.head()).status);
    }
    expect(seen.sort()).toEqual(statuses);
    client.send("hi");
    expect(await server.take(2)).toBe("hi");
    server.send(ok());
    expect(await client.through("\r\n\r\nok")).toContain("200 OK");
  });

  it("gets the app's refusal, and neither connection is used again", async () => {
    const { client, server } = await (await guardWire()).open(ask("PUT /a", ...EXPECTING));
    await server.head();
    server.send(REFUSAL);
    expect(await client.rest()).toMatch(/^HTTP\/1.1 413 No Room.*full$/s);
    expect(await server.rest()).toBe("");
  });

  it("gets 504, not 408, when it is the app that is awaited", async () => {
    const gateway = await guardWire({ timeouts: { response: "100ms" } });
    expect((await gateway.send(ask("PUT /a", ...EXPECTING)).head()).status).toBe(504);
  });
});

describe("an upload", () => {
  it.each([
    ["stops reading", () => {}],
    ["hangs up", (socket) => socket.destroy()],
  ])("gets the early refusal of an app that then %s", async (_, then) => {
    const gateway = await guardWire();
    for (const connection of ["keep-alive", "close"]) {
      const { client, server } = await gateway.open(
        ask("PUT /a", `Connection: ${connection}`, `Content-Length: ${LARGE.length}`),
      );
      // Like many real clients, this one reads nothing until it has sent everything.
      client.socket.pause();
      const sending = client.send(LARGE);
      await server.head();
      server.socket.pause();
      await server.send(REFUSAL);
      then(server.socket);
      await sending;
      client.socket.resume();
      expect(await client.message()).toMatchObject({ status: 413, body: "full" });
    }
  });

  it("goes on while the reply is already coming", async () => {
    const { client, server } = await (await guardWire()).open(ask("POST /a", CHUNKED) + chunk("one"));
    await server.through("one");
    server.send(head("HTTP/1.1 200 OK", CHUNKED) + chunk("ONE"));
    await client.through("ONE");
    client.send(`${chunk("two")}0\r\n\r\n`);
    expect(await server.through("0\r\n\r\n")).toContain("two");
  });

  it("gets 408 when it stalls, and 504 when the app stops reading it", async () => {
    const gateway = await guardWire({ timeouts: { response: "500ms" } });
    const stalled = await gateway.open(`${ask("PUT /a", "Content-Length: 9")}half`);
    expect((await stalled.client.head()).status).toBe(408);
    await stalled.server.closed;

    gateway.app.server.on("connection", (socket) => socket.pause());
    const unread = gateway.send(ask("PUT /a", `Content-Length: ${LARGE.length}`) + LARGE);
    expect((await unread.head()).status).toBe(504);
  });

  it("may last longer than timeouts.response, as long as it moves", async () => {
    const gateway = await guardWire({ timeouts: { response: "2s" } });
    const { client, server } = await gateway.open(ask("PUT /a", "Content-Length: 25"));
    for (let sent = 0; sent < 25; sent += 1) {
      await sleep(100);
      client.send("x");
    }
    await server.message();
    server.send(ok());
    expect((await client.head()).status).toBe(200);
  });
});

describe("maxBody", () => {
  it("passes a body of exactly that size", async () => {
    const gateway = await guardWire({ maxBody: "1KiB" });
    const body = "x".repeat(1024);
    for (const bytes of [
      ask("PUT /", "Content-Length: 1024") + body,
      `${ask("PUT /", CHUNKED)}${chunk(body)}0\r\n\r\n`,
    ]) {
      const { server } = await gateway.open(bytes);
      expect((await server.message()).body).toBe(body);
    }
  });

  it("refuses a longer length without troubling the app", async () => {
    const gateway = await guardWire({ maxBody: "1KiB" });
    const client = gateway.send(ask("PUT /", "Expect: 100-continue", "Content-Length: 1025"));
    expect((await client.head()).status).toBe(413);
    expect(gateway.app.wires).toEqual([]);
  });

  it("cuts off chunks that outgrow it, so that the app never sees a whole body", async () => {
    const gateway = await guardWire({ maxBody: "1KiB" });
    const { client, server } = await gateway.open(ask("PUT /", CHUNKED) + chunk("x".repeat(1024)));
    await server.through("xx\r\n");
    client.send(`${chunk("y")}0\r\n\r\n`);
    expect((await client.head()).status).toBe(413);
    expect(await server.rest()).toBe("");
  });
});
