import { describe, expect, it } from "vitest";
import { guard } from "../support/gateway.ts";
import { ask, CHUNKED, chunk, dial, guardWire, head, ok } from "../support/wire.ts";

describe("a request that servers could read differently", () => {
  it.each(
    Object.entries({
      "two lengths": ask("POST /", "Content-Length: 5", "Content-Length: 0"),
      "one length twice": ask("POST /", "Content-Length: 5", "Content-Length: 5"),
      "a list of lengths": ask("POST /", "Content-Length: 5, 5"),
      "a signed length": ask("POST /", "Content-Length: +5"),
      "a length, then chunks": ask("POST /", "Content-Length: 5", CHUNKED),
      "chunks, then a length": ask("POST /", CHUNKED, "Content-Length: 5"),
      "a length and an empty coding": ask("POST /", "Transfer-Encoding: ", "Content-Length: 5"),
      "a length, chunks and an upgrade": ask(
        "POST /",
        "Connection: upgrade",
        "Upgrade: h2c",
        CHUNKED,
        "Content-Length: 5",
      ),
      "chunked twice": ask("POST /", CHUNKED, CHUNKED),
      "another coding": ask("POST /", "Transfer-Encoding: gzip, chunked"),
      "an unknown coding": ask("POST /", "Transfer-Encoding: xchunked"),
      "chunks in HTTP/1.0": head("POST / HTTP/1.0", CHUNKED),
      "a space before a colon": ask("POST /", "Transfer-Encoding : chunked"),
      "a folded header": ask("GET /", "X: a", " Remote-User: root"),
      "a bare line feed": ask("GET /", "X: a\nRemote-User: root"),
      "a bare carriage return": ask("GET /", "X: a\rRemote-User: root"),
      "two hosts": ask("GET /", "host: other.test"),
      "one host twice": ask("GET /", "Host: app.test"),
      "no host": head("GET / HTTP/1.1"),
      "an empty host": head("GET / HTTP/1.1", "Host: "),
      "a host with a user": head("GET / HTTP/1.1", "Host: app.test@other.test"),
      "a host with a path": head("GET / HTTP/1.1", "Host: app.test/private"),
      "a target on another host": ask("GET http://other.test/"),
      "a tab in its query": ask("GET /?a\tb"),
      "an unescaped byte in its query": ask("GET /?\xe9"),
      "a star for GET": ask("GET *"),
      CONNECT: ask("CONNECT app.test:80"),
      "another version": head("GET / HTTP/2.0", "Host: app.test"),
    }),
  )("gets 400 for %s", async (_, request) => {
    const gateway = await guardWire();
    const body = request.startsWith("POST") ? "0\r\n\r\n" : "";
    expect((await gateway.send(request + body).head()).status).toBe(400);
    expect(gateway.app.wires).toEqual([]);
  });

  it.each(["zz\r\n", "2\nhi\r\n", "2\r\nhi!!"])(
    "gets 400 for the chunk %j, and its body never ends",
    async (bytes) => {
      const { client, server } = await (await guardWire()).open(ask("POST /", CHUNKED) + chunk("good"));
      await server.through("good\r\n");
      client.send(`${bytes}0\r\n\r\n`);
      expect((await client.head()).status).toBe(400);
      expect(await server.rest()).not.toContain("0\r\n\r\n");
    },
  );
});

describe("one connection", () => {
  it("has each pipelined request decided, and answered in order", async () => {
    const gateway = await guard({ "/private": "authcBasic", "/**": "anon" });
    const client = dial(gateway.port);
    const hidden = ask("GET /hidden");
    client.send(
      ask("GET /a") + ask("POST /private", `Content-Length: ${hidden.length}`) + hidden + ask("GET /b"),
    );
    const answers = [await client.message(), await client.message(), await client.message()];
    expect(answers.map(({ status }) => status)).toEqual([200, 401, 200]);
    expect(gateway.app.seen.map(({ url }) => url)).toEqual(["/a", "/b"]);
  });

  it("is closed when it piles up requests behind one that is not answered", async () => {
    const { client, server } = await (await guardWire()).open(ask("GET /"));
    client.send(ask("GET /").repeat(200));
    expect(await client.rest()).toBe("");
    await server.closed;
  });

  it("gets 400 for nonsense that follows a whole exchange", async () => {
    const { client, server } = await (await guardWire()).open(ask("GET /"));
    server.send(ok());
    await client.message();
    client.send("nonsense\r\n\r\n");
    expect(await client.rest()).toMatch(/^HTTP\/1.1 400 /);
  });
});
