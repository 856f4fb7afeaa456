import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer as createHttp, get } from "node:http";
import { createServer as createHttps } from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer } from "node:tls";
import { beforeAll, describe, expect, it } from "vitest";
import { folderWith } from "../support/cleanup.ts";
import { guard, startGateway } from "../support/gateway.ts";
import { describeWith } from "../support/services.ts";
import { serve } from "../support/upstream.ts";
import { ask, dial, guardWire, head, ok, startWireApp, UPGRADE } from "../support/wire.ts";

describe("hostHeader", () => {
  it("is the client's by default, as it was written", async () => {
    const gateway = await guard({ "/**": "anon" });
    const { json } = await gateway.request("/", { headers: { host: "App.Test.:8443" } });
    expect(json.headers.host).toBe("App.Test.:8443");
  });

  it.each(["/a?b", "http://app.test/a?b"])("can be the upstream's own, for the target %s", async (target) => {
    const gateway = await guard({ "/**": "anon" }, { app: { hostHeader: "upstream" } });
    expect((await gateway.request(target, { headers: { host: "app.test" } })).json).toMatchObject({
      url: "/a?b",
      headers: { host: `127.0.0.1:${gateway.app.port}`, "x-forwarded-host": "app.test" },
    });
  });
});

describe("timeouts.connect", () => {
  it("covers a TLS handshake that never ends", async () => {
    const silent = await startWireApp();
    const gateway = await guardWire({
      upstream: `https://127.0.0.1:${silent.port}`,
      timeouts: { connect: "200ms" },
    });
    expect((await gateway.request("/")).status).toBe(504);
    await (await silent.accept()).closed;
  });
});

describeWith(["openssl"], "an HTTPS upstream", () => {
  const certificates = {};

  beforeAll(() => {
    const cwd = folderWith();
    function issue(name, ...options) {
      const newKey = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" ");
      const files = ["-subj", `/CN=${name}`, "-keyout", `${name}.key`, "-out", `${name}.pem`];
      execFileSync("openssl", [...newKey, ...files, ...options], { cwd, stdio: "pipe" });
      const read = (extension) => readFileSync(join(cwd, `${name}.${extension}`), "utf8");
      certificates[name] = { key: read("key"), cert: read("pem") };
    }
    const signedFor = (names) => [
      "-CA",
      "ours.pem",
      "-CAkey",
      "ours.key",
      "-addext",
      `subjectAltName=${names}`,
    ];
    issue("ours");
    issue("theirs");
    issue("own", ...signedFor("DNS:localhost,IP:127.0.0.1"));
    issue("public", ...signedFor("DNS:app.test"));
  });

  async function guardTls({ certificate = "own", authority = "ours", host = "127.0.0.1" } = {}) {
    const app = await startWireApp(createServer(certificates[certificate]), "secureConnection");
    const ca = authority === "system" ? undefined : `${authority}.pem`;
    const gateway = await startGateway(
      { apps: { app: { upstream: `https://${host}:${app.port}`, ca, chains: { "/**": "anon" } } } },
      { files: { "ours.pem": certificates.ours.cert, "theirs.pem": certificates.theirs.cert } },
    );
    return { app, gateway, client: dial(gateway.port) };
  }

  it.each([
    ["localhost", "localhost"],
    ["127.0.0.1", false],
  ])("at %s is checked by that name, and gets the client's Host", async (host, servername) => {
    const { app, client } = await guardTls({ host });
    client.send(ask("GET /", "X-Bytes: \xe9"));
    const server = await app.accept();
    expect((await server.head()).lines.slice(0, 2)).toEqual(["Host: app.test", "X-Bytes: \xe9"]);
    expect(server.socket.servername).toBe(servername);
    server.send(ok());
    expect((await client.message()).body).toBe("ok");
  });

  it.each([
    ["is for the client's Host only", { certificate: "public" }, /altnames/],
    ["is from another authority", { authority: "theirs" }, /verify|issuer/],
    ["is from an authority that the system does not know", { authority: "system" }, /verify|issuer/],
  ])("is sent nothing if its certificate %s", async (_, options, reason) => {
    const { app, gateway, client } = await guardTls(options);
    client.send(ask("GET /"));
    expect((await client.head()).status).toBe(502);
    expect(JSON.stringify(gateway.logs)).toMatch(reason);
    expect(app.wires.map((wire) => wire.unread).join("")).toBe("");
  });

  it("has its connection used again, and replaced when it has just closed", async () => {
    const { app, client } = await guardTls();
    client.send(ask("GET /first"));
    const first = await app.accept();
    await first.head();
    first.send(ok());
    await client.message();
    client.send(ask("GET /second"));
    await first.head();
    first.socket.end();
    const second = await app.accept();
    await second.head();
    second.send(ok("again"));
    expect((await client.message()).body).toBe("again");
  });

  it.each(["http", "https"])("over %s gives slow clients each their own bytes, twice", async (scheme) => {
    const bodyOf = (name) => Buffer.alloc(3_000_000, name);
    const answer = (request, response) => response.end(bodyOf(request.url));
    const app = await serve(scheme === "http" ? createHttp(answer) : createHttps(certificates.own, answer));
    const upstream = {
      upstream: `${scheme}://127.0.0.1:${app.port}`,
      ...(scheme === "https" && { ca: "ours.pem" }),
    };
    const gateway = await startGateway(
      { apps: { app: { ...upstream, chains: { "/**": "anon" } } } },
      { files: { "ours.pem": certificates.ours.cert } },
    );
    async function isOwn(name) {
      const reply = await new Promise((resolve) => get(gateway.url + name, { agent: false }, resolve));
      await sleep(100);
      return (await buffer(reply)).equals(bodyOf(name));
    }
    for (const round of ["first", "second"]) {
      const names = Array.from({ length: 8 }, (_, index) => `/${round}${index}`);
      expect(await Promise.all(names.map(isOwn))).toEqual(Array(8).fill(true));
    }
    expect(app.sockets.size).toBeLessThanOrEqual(8);
  });

  it("can refuse an upload early and hang up", async () => {
    const { app, client } = await guardTls();
    client.send(ask("PUT /", "Content-Length: 20000000") + "x".repeat(20_000_000));
    const server = await app.accept();
    await server.head();
    await server.send(head("HTTP/1.1 413 No Room", "Content-Length: 0"));
    server.socket.destroy();
    expect((await client.head()).status).toBe(413);
  });

  it("carries a WebSocket", async () => {
    const { app, client } = await guardTls();
    client.send(ask("GET /", ...UPGRADE));
    const server = await app.accept();
    await server.head();
    server.send(`${head("HTTP/1.1 101 Switching Protocols", ...UPGRADE)}ping`);
    await client.through("ping");
    client.socket.end("pong");
    expect(await server.rest()).toBe("pong");
  });
});
