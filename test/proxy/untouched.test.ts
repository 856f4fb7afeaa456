import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ask, CHUNKED, chunk, dial, FORWARDED, guardWire, head, ok } from "../support/wire.ts";

const UTF8 = Buffer.from("报告 é").toString("latin1");
const DOWNLOAD = `Content-Disposition: attachment; filename="${UTF8}\xff.pdf"`;

describe("a request", () => {
  const LINES = [
    "x-lower: 1",
    "X-UPPER: 2",
    "x-lower: 3",
    'Cookie: a=1;b="2";  c=%zz',
    "cookie: d=4",
    "Authorization: Bearer the-apps-own",
    "User-Agent: one",
    "User-Agent: two",
    "Range: bytes=0-1,5-",
    "X-Empty: ",
    "__proto__: x",
    `X-Bytes: ${UTF8}\t\xa0\xff`,
    DOWNLOAD,
  ];

  it.each([
    ["no body", [], ""],
    ["a length", ["Content-Length: 2"], "hi"],
    ["chunks", [CHUNKED], `${chunk("hi")}0\r\n\r\n`],
  ])("with %s keeps its headers' spelling, order, repeats and bytes", async (_, framing, body) => {
    const gateway = await guardWire();
    const { server } = await gateway.open(ask("POST /a", ...framing, ...LINES) + body);
    expect(await server.message()).toMatchObject({
      endToEnd: ["Host: app.test", ...LINES, ...FORWARDED],
      body: body && "hi",
    });
  });

  it("keeps those bytes beside Expect", async () => {
    const gateway = await guardWire();
    const lines = ["Expect: 100-continue", ...LINES];
    const { server } = await gateway.open(ask("PUT /a", "Content-Length: 2", ...lines));
    expect((await server.head()).endToEnd).toEqual(["Host: app.test", ...lines, ...FORWARDED]);
  });

  it.each(["GET /a//b%2F?", 'GET /?q=["x"|y]&%zz', "OPTIONS *", "GET http://app.test/a?b"])(
    "keeps the target of %s",
    async (line) => {
      const { server } = await (await guardWire()).open(ask(line));
      expect((await server.head()).start).toBe(`${line} HTTP/1.1`);
    },
  );

  it.each(["GET", "DELETE", "PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT"])(
    "keeps the body of a %s, however it is framed",
    async (method) => {
      const gateway = await guardWire();
      const line = `${method} /dav`;
      for (const bytes of [
        `${ask(line, "Content-Length: 4")}<a/>`,
        `${ask(line, CHUNKED)}${chunk("<a/>")}0\r\n\r\n`,
      ]) {
        const { server } = await gateway.open(bytes);
        expect(await server.message()).toMatchObject({ start: `${line} HTTP/1.1`, body: "<a/>" });
        expect(server.unread).toBe("");
      }
    },
  );

  it("loses its hop-by-hop headers, and those that Connection names", async () => {
    const gateway = await guardWire();
    const hops = ["Connection: X-Hop", "x-hop: 1", "Keep-Alive: 5", "TE: gzip", "Proxy-Authorization: x"];
    const { server } = await gateway.open(ask("GET /", ...hops, "X-Kept: 1"));
    expect((await server.head()).lines).toEqual([
      "Host: app.test",
      "X-Kept: 1",
      ...FORWARDED,
      "Connection: keep-alive",
    ]);
  });
});

describe("a reply", () => {
  async function answer(request, reply) {
    const { client, server } = await (await guardWire()).open(request);
    await server.head();
    server.send(reply);
    return { client, server };
  }

  it("keeps its status text, cookies, download name and compressed body, and gains nothing", async () => {
    const body = gzipSync("text ".repeat(100)).toString("latin1");
    const start = `HTTP/1.1 206 Tr\xe8s ${UTF8}`;
    const lines = [
      "set-cookie: a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT",
      "Content-Encoding: gzip",
      "Set-Cookie: b=2",
      `Content-Range: bytes 0-${body.length - 1}/999`,
      DOWNLOAD,
      "SET-COOKIE: a=3",
    ];
    const { client } = await answer(
      ask("GET /"),
      head(start, `Content-Length: ${body.length}`, ...lines) + body,
    );
    expect(await client.message()).toMatchObject({ start, endToEnd: lines, body });
  });

  it.each([
    ["HEAD", "200 OK", ["Content-Length: 1234"]],
    ["HEAD", "200 ", ["Content-Length: 0"]],
    ["GET", "204 No Content", []],
    ["GET", "304 Not Modified", ["Content-Length: 1234"]],
  ])("to %s with %s has no body, and both connections go on", async (method, status, length) => {
    const { client, server } = await answer(
      ask(`${method} /`),
      head(`HTTP/1.1 ${status}`, ...length, DOWNLOAD),
    );
    const { start, lines } = await client.head();
    expect(start).toBe(`HTTP/1.1 ${status}`);
    expect(lines.filter((line) => !/^(Connection|Keep-Alive)/.test(line))).toEqual([DOWNLOAD, ...length]);

    client.send(ask("GET /next"));
    await server.head();
    server.send(ok("next"));
    expect(await client.message()).toMatchObject({ start: "HTTP/1.1 200 OK", body: "next" });
  });

  it("may follow 100, 102 and 103 that nobody asked for", async () => {
    const interim =
      head("HTTP/1.1 100 Continue") +
      head("HTTP/1.1 102 Processing") +
      head("HTTP/1.1 103 Early Hints", "link: </a.css>; rel=preload", `Link: </${UTF8}>`);
    const { client, server } = await answer(ask("GET /"), interim);
    expect(await client.take(interim.length)).toBe(interim);
    server.send(ok());
    expect((await client.message()).body).toBe("ok");
  });

  it("loses its hop-by-hop headers, and those that Connection names", async () => {
    const lines = ["Connection: X-Hop", "X-Hop: 1", "Upgrade: h2c", "X-Kept: 1"];
    const { client } = await answer(ask("GET /"), head("HTTP/1.1 204 None", ...lines));
    expect((await client.head()).endToEnd).toEqual(["X-Kept: 1"]);
  });

  it("in HTTP/1.0, ended by closing, arrives whole", async () => {
    const { client, server } = await answer(
      ask("GET /"),
      `${head("HTTP/1.0 200 Fine", "X-Old: 1")}all of it`,
    );
    server.socket.end();
    expect(await client.message()).toMatchObject({ status: 200, endToEnd: ["X-Old: 1"], body: "all of it" });
  });

  it.each([[[]], [["TE: chunked"]]])("to HTTP/1.0 with %j has no chunks, trailers or 1xx", async (lines) => {
    const reply = `${head("HTTP/1.1 103 Hints")}${head("HTTP/1.1 200 OK", CHUNKED, "Trailer: A")}${chunk("hi")}0\r\nA: 1\r\n\r\n`;
    const { client } = await answer(head("GET / HTTP/1.0", ...lines), reply);
    expect(await client.rest()).toBe(`${head("HTTP/1.1 200 OK", "Connection: close")}hi`);
  });
});

describe("any exchange", () => {
  const bytes = (min, max, maxLength) =>
    fc
      .array(fc.integer({ min, max }), { maxLength, size: "max" })
      .map((codes) => String.fromCharCode(...codes));
  const value = bytes(0x20, 0xff, 30).map((text) => text.replace(/^[ \x7f]+|\x7f|[ \x7f]+$/g, ""));
  const name = fc.oneof(
    fc.mixedCase(
      fc.constantFrom("cookie", "set-cookie", "content-disposition", "content-type", "date", "etag"),
    ),
    fc.stringMatching(/^[Zz][\w!#$%&'*+.^`|~-]{0,6}$/),
  );
  const lines = (maxLength) =>
    fc.array(
      fc.tuple(name, value).map((pair) => pair.join(": ")),
      { maxLength, size: "max" },
    );
  const message = fc.record({
    lines: lines(50),
    parts: fc.array(bytes(0, 255, 200).filter(Boolean), { maxLength: 4 }),
    trailers: fc.option(lines(3)),
  });

  /** In chunks if it has a list of trailers, even an empty one. */
  function serialize(start, { lines, parts, trailers }) {
    return trailers === null
      ? head(start, `Content-Length: ${parts.join("").length}`, ...lines) + parts.join("")
      : head(start, CHUNKED, ...lines) + parts.map(chunk).join("") + head("0", ...trailers);
  }

  function expected(start, { lines, parts, trailers }, added = []) {
    return { start, endToEnd: [...lines, ...added], body: parts.join(""), trailers: trailers ?? [] };
  }

  it("arrives as it was sent, both ways, on connections that are used again", async () => {
    const gateway = await guardWire();
    const client = dial(gateway.port);
    const exchange = fc.record({
      method: fc.constantFrom("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"),
      path: fc.stringMatching(/^(\/{1,2}x([\w~!$&'()*+,=:@-]|%2F|%e4%B8%ad|%FF){0,8}){1,4}$/),
      query: bytes(0x24, 0x7e, 20),
      status: fc.integer({ min: 200, max: 599 }).filter((code) => code !== 204 && code !== 304),
      text: value,
      request: message,
      reply: message,
    });
    const nextRequest = inbox(gateway.app);

    await fc.assert(
      fc.asyncProperty(exchange, async ({ method, path, query, status, text, request, reply }) => {
        const requestLine = `${method} ${path}?${query} HTTP/1.1`;
        const sent = { ...request, lines: ["Host: app.test", ...request.lines] };
        const arrival = nextRequest();
        client.send(serialize(requestLine, sent));
        const { server, received } = await arrival;
        server.send(serialize(`HTTP/1.1 ${status} ${text}`, reply));
        const answered = await client.message();
        expect(received).toMatchObject(expected(requestLine, sent, FORWARDED));
        expect(answered).toMatchObject(expected(`HTTP/1.1 ${status} ${text}`, reply));
      }),
      { numRuns: 200 },
    );
    expect(gateway.app.wires.length).toBeLessThan(150);
  });

  /** Waits for the app's next request, on whichever connection it comes. */
  function inbox(app) {
    let deliver = (_arrival) => {};
    app.server.on("connection", async () => {
      const server = app.wires.at(-1);
      while (!server.isClosed) {
        await server.message().then(
          (received) => deliver({ server, received }),
          () => {},
        );
      }
    });
    return () => new Promise((resolve) => (deliver = resolve));
  }
});
