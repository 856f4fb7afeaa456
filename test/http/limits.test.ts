import { describe, expect, it } from "vitest";
import { guard } from "../support/gateway.ts";
import { ask, CHUNKED, chunk, dial, guardWire, ok } from "../support/wire.ts";

const KIB = 1024;

describe("limits", () => {
  it("pass a target of 8 KiB, and give 414 for one more byte", async () => {
    const gateway = await guard({ "/**": "anon" });
    for (const start of ["/", "/?"]) {
      expect((await gateway.request(start.padEnd(8 * KIB, "a"))).status).toBe(200);
      expect((await gateway.request(start.padEnd(8 * KIB + 1, "a"))).status).toBe(414);
    }
  });

  it("pass 63 KiB of headers, and any number of them, both ways", async () => {
    const gateway = await guardWire();
    const lines = [
      `Big: ${"x".repeat(51 * KIB)}`,
      ...Array.from({ length: 3000 }, (_, index) => `a: ${index % 1000}`),
    ];
    const { client, server } = await gateway.open(ask("GET /", ...lines));
    expect((await server.head()).endToEnd.slice(1, -3)).toEqual(lines);
    server.send(ok().replace("\r\n", `\r\n${lines.join("\r\n")}\r\n`));
    expect((await client.head()).endToEnd).toEqual(lines);
  });

  it.each([64, 16 * KIB])(
    "give 431 for %i KiB of headers, to a client that sends them all first",
    async (size) => {
      const gateway = await guardWire();
      const client = dial(gateway.port);
      client.socket.pause();
      await client.send(ask("GET /", `Big: ${"x".repeat(size * KIB)}`));
      client.socket.resume();
      expect(await client.rest()).toMatch(/^HTTP\/1.1 431 /);
      expect(gateway.app.wires).toEqual([]);
    },
  );

  it("give 413 beyond 16 KiB on the gateway's own routes, however the body is framed", async () => {
    const gateway = await guardWire();
    const form = "username=alice&password=".padEnd(16 * KIB, "x");
    const statusOf = async (bytes) => (await gateway.send(bytes).head()).status;
    expect(await statusOf(ask("POST /login", `Content-Length: ${form.length}`) + form)).toBe(401);
    expect(await statusOf(ask("POST /login", `Content-Length: ${form.length + 1}`))).toBe(413);
    expect(await statusOf(ask("POST /login", CHUNKED) + chunk(form) + chunk("x"))).toBe(413);
  });

  // One test for all of these, since each takes ten seconds.
  it("give 408 to silence and to trickles, and hang up on an endless refused body", async () => {
    const gateway = await guardWire();
    const silent = dial(gateway.port);
    const headers = gateway.send("GET / HTTP/1.1\r\nHost: app.test\r\nX: ");
    const form = gateway.send(ask("POST /login", "Content-Length: 9999"));
    const refused = gateway.send(ask("PUT /private/a", "Content-Length: 9999"));
    const late = dial(gateway.port, { allowHalfOpen: true });
    late.send("GET / HTTP/1.1\r\nHost: app.test\r\n");
    for (const client of [headers, form, refused]) {
      const trickle = setInterval(() => client.send("x"), 200);
      client.closed.then(() => clearInterval(trickle));
    }

    const answers = await Promise.all([silent, headers, form, late].map((client) => client.head()));
    expect(answers.map(({ status }) => status)).toEqual([408, 408, 408, 408]);
    expect(await refused.rest()).toMatch(/^HTTP\/1.1 401 /);

    // A request that was told 408 is not carried out when it is finished after all.
    late.socket.end("\r\n");
    await late.closed;
    expect(gateway.app.wires).toEqual([]);
  });
});
