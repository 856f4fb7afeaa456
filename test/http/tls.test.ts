import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { request } from "../support/client.ts";
import { problemsOf, writeChains } from "../support/config.ts";
import { connectHttp2 } from "../support/http2.ts";
import { describeWith, freePort, isListening } from "../support/services.ts";
import { dialTls, guardTls, makeCertificate, servedFor } from "../support/tls.ts";
import { ask, CHUNKED, dial, head, ok, startWireApp, UPGRADE } from "../support/wire.ts";

const filesOf = (name, { cert, key }) => ({ [`${name}.pem`]: cert, [`${name}.key`]: key });
const pairOf = (name) => ({ cert: `${name}.pem`, key: `${name}.key` });

describeWith(["openssl"], "certificates", () => {
  let files: Record<string, string | Buffer>;
  beforeAll(() => {
    const first = makeCertificate("first", ["first.test"]);
    const privateKeyEncoding = { type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "x" };
    files = {
      ...filesOf("first", first),
      ...filesOf("wild", makeCertificate("wild", ["*.b.test"])),
      ...filesOf("exact", makeCertificate("exact", ["a.b.test"])),
      ...filesOf("rsa", makeCertificate("rsa", ["rsa.test"], "rsa:2048")),
      "der.pem": new X509Certificate(first.cert).raw,
      "cut.pem": first.cert + first.cert.slice(0, 200),
      "locked.key": generateKeyPairSync("ed25519", { privateKeyEncoding }).privateKey,
    };
  });

  it("are chosen by name, then by wildcard, then by order", async () => {
    const { port } = await guardTls({ tls: { certificates: ["first", "wild", "exact"].map(pairOf) }, files });
    const names = ["A.b.test", "c.b.test", "c.c.b.test", "odd name", ""];
    const labels = await Promise.all(names.map((name) => servedFor(port, name)));
    expect(labels).toEqual(["exact", "wild", "first", "first", "first"]);
  });

  it("are chosen rightly when their keys are of different types", async () => {
    const { port } = await guardTls({ tls: { certificates: ["first", "rsa"].map(pairOf) }, files });
    expect([await servedFor(port, "rsa.test"), await servedFor(port, "first.test")]).toEqual([
      "rsa",
      "first",
    ]);
  });

  it.each([
    [{ cert: "first.pem", key: "wild.key" }, "wild.key", /is not the key of/],
    [
      { certificates: [pairOf("first"), { cert: "wild.pem", key: "rsa.key" }] },
      "rsa.key",
      /is not the key of/,
    ],
    [{ cert: "wild.key", key: "first.key" }, "wild.key", /holds no PEM certificate/],
    [{ cert: "first.pem", key: "wild.pem" }, "wild.pem", /holds no PEM private key/],
    [{ cert: "der.pem", key: "first.key" }, "der.pem", /is not PEM/],
    [{ cert: "cut.pem", key: "first.key" }, "cut.pem", /cannot be used/],
    [{ cert: "first.pem", key: "locked.key" }, "locked.key", /is encrypted/],
    [{ cert: "none.pem", key: "first.key" }, "none.pem", /no such file/],
    [{ cert: "first.pem" }, "tls:", /needs both/],
    [{ ...pairOf("first"), certificates: [pairOf("wild")] }, "certificates:", /either/],
    [{ ...pairOf("first"), hsts: { preload: true } }, "preload", /needs `includeSubdomains`/],
    [{ ...pairOf("first"), hsts: { maxAge: "5" } }, "maxAge", /has no unit/],
    [{ ...pairOf("first"), publicPort: 443 }, "publicPort", /no effect/],
  ])("are checked at load: %j", async (tls, culprit, message) => {
    const file = writeChains({ "/**": "anon" }, { settings: { tls }, files });
    const line =
      readFileSync(file, "utf8")
        .split("\n")
        .findIndex((text) => text.includes(culprit)) + 1;
    expect(await problemsOf(file)).toEqual([
      expect.stringMatching(`^gateway.yaml:${line}:\\d+: .*${message.source}`),
    ]);
  });

  it("are renewed by rename, the old one staying while the pair is bad", async () => {
    const { port, folder, logs } = await guardTls({ files });
    const client = connectHttp2(port);
    await client.fetch("GET /_auth/health");
    renameSync(join(folder, "first.pem"), join(folder, "app.pem"));
    await expect
      .poll(() => logs.map(({ msg }) => msg).join())
      .toMatch(/old one stays in use: .* is not the key/);
    expect(await servedFor(port, "app.test")).toBe("usual");
    renameSync(join(folder, "first.key"), join(folder, "app.key"));
    await expect.poll(() => servedFor(port, "app.test")).toBe("first");
    expect(await servedFor(port, "")).toBe("first");
    expect((await client.fetch("GET /_auth/health")).status).toBe(200);
  });

  it("follow a reload, and then a symbolic link that points elsewhere", async () => {
    const { port, folder, file, server } = await guardTls();
    for (const name of ["first", "wild"]) {
      mkdirSync(join(folder, name));
      writeFileSync(join(folder, name, "app.pem"), files[`${name}.pem`]);
      writeFileSync(join(folder, name, "app.key"), files[`${name}.key`]);
    }
    symlinkSync("first", join(folder, "live"));
    writeFileSync(file, readFileSync(file, "utf8").replace(/app\.(?:pem|key)/g, "live/$&"));
    await server.reload();
    expect(await servedFor(port, "app.test")).toBe("first");
    symlinkSync("wild", join(folder, "next"));
    renameSync(join(folder, "next"), join(folder, "live"));
    await expect.poll(() => servedFor(port, "app.test")).toBe("wild");
  });
});

describeWith(["openssl"], "HTTP/1.1 over TLS", () => {
  it.each([{}, { ALPNProtocols: ["http/1.1"] }])("is forwarded as secure, with %j", async (options) => {
    const { port, app } = await guardTls();
    const client = await dialTls(port, options);
    client.send(ask("GET /"));
    const server = await app.accept();
    expect((await server.head()).lines).toContain("X-Forwarded-Proto: https");
    server.send(ok());
    expect(await client.message()).toMatchObject({ body: "ok", endToEnd: [] });
  });

  it.each([
    [ask("POST /", "Content-Length: 1", CHUNKED), 400],
    [head("GET / HTTP/2.0", "Host: app.test"), 400],
    [ask("GET /", `X: ${"x".repeat(70_000)}`), 431],
  ])("keeps its guards (%#)", async (bytes, status) => {
    const client = await dialTls((await guardTls()).port);
    client.send(bytes);
    expect((await client.head()).status).toBe(status);
  });

  it.each([
    [true, "h2"],
    [false, "http/1.1"],
  ])("with `http2: %s` leads to %s", async (http2, protocol) => {
    const { socket } = await dialTls((await guardTls({ tls: { http2 } })).port, {
      ALPNProtocols: ["http/1.1", "h2"],
    });
    expect(socket.alpnProtocol).toBe(protocol);
  });

  it("hangs up on plain HTTP", async () => {
    const client = dial((await guardTls()).port);
    client.send(ask("GET /_auth/health"));
    expect(await client.rest()).not.toContain("HTTP");
  });
});

describeWith(["openssl"], "HSTS", () => {
  it.each([
    [false, undefined],
    [true, "max-age=31536000"],
    [{ maxAge: 0 }, "max-age=0"],
    [
      { maxAge: "730d", includeSubdomains: true, preload: true },
      "max-age=63072000; includeSubDomains; preload",
    ],
  ])("%j is on the gateway's own answers as %s", async (hsts, value) => {
    const { fetch } = connectHttp2((await guardTls({ tls: { hsts } })).port);
    expect((await fetch("GET /login")).headers["strict-transport-security"]).toBe(value);
  });

  it.each([
    [[], ["HTTP/1.1 200 OK"]],
    [UPGRADE, ["HTTP/1.1 101 Switching", ...UPGRADE]],
  ])("replaces the app's own (%#)", async (offer, answer) => {
    const { port, app } = await guardTls({ tls: { hsts: true } });
    const client = await dialTls(port);
    client.send(ask("GET /", ...offer));
    (await app.accept()).send(head(...answer, "strict-transport-security: max-age=1"));
    const { lines } = await client.head();
    expect(lines.filter((line) => /^strict/i.test(line))).toEqual([
      "Strict-Transport-Security: max-age=31536000",
    ]);
  });
});

describeWith(["openssl"], "redirectFrom", () => {
  async function start(more = {}) {
    const gateway = await guardTls({ tls: { redirectFrom: "127.0.0.1:0", hsts: true, ...more } });
    const { from } = gateway.logs.find((line) => line.from);
    const get = (target, host = "app.test:80") => request(from, target, { headers: { host } });
    return { ...gateway, get };
  }

  it("leads to the same host and target, and never to the app", async () => {
    const { get, port, app } = await start();
    const { status, location, headers } = await get("//a/b?c=%2F");
    expect([status, location]).toEqual([308, `https://app.test:${port}//a/b?c=%2F`]);
    expect(headers["strict-transport-security"]).toBeUndefined();
    expect((await get("/", "app.test@other.test")).status).toBe(400);
    expect((await get("http://other.test/")).status).toBe(400);
    expect(app.wires).toEqual([]);
  });

  it("leads to the public port", async () => {
    const { get } = await start({ publicPort: 443 });
    expect((await get("/a")).location).toBe("https://app.test/a");
  });

  it("leaves no port open if its own is taken", async () => {
    const [taken, listen] = [await startWireApp(), await freePort()];
    await expect(guardTls({ tls: { redirectFrom: taken.port }, settings: { listen } })).rejects.toThrow(
      "already in use",
    );
    expect(await isListening(listen)).toBe(false);
  });
});
