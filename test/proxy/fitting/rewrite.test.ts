import { createServer } from "node:https";
import { describe, expect, it } from "vitest";
import { PASSWORD, startGateway } from "../../support/gateway.ts";
import { connectHttp2 } from "../../support/http2.ts";
import { guardTls, makeCertificate } from "../../support/tls.ts";
import { serve, startEchoApp } from "../../support/upstream.ts";
import { ask, guardWire, head, UPGRADE } from "../../support/wire.ts";
import { guardMirror, table } from "./support.ts";

const MOVED = { path: "/db", upstreamPath: "/pma" };
const STRIPPED = { path: "/db", upstreamPath: "/" };

describe("an address on the way out", () => {
  it.each(["location", "content-location"])("becomes the public one in %s", async (name) => {
    const [values, expected] = table(
      {
        "/pma": "/db",
        "/pma?a=/pma#/pma": "/db?a=/pma#/pma",
        "/p%6da/caf%E9//x;y": "/db/caf%E9//x;y",
        "/pma;jsessionid=A1": "/db;jsessionid=A1",
        "http://site.test/pma/x": "https://site.test/db/x",
        "HTTP://Site.Test:80/pma/x": "https://site.test/db/x",
        "http://site.test:PORT/pma/x": "https://site.test/db/x",
        "http://UPSTREAM/pma/x": "https://site.test/db/x",
        "//UPSTREAM/pma/x": "https://site.test/db/x",
        "http://site.test/db/x": "https://site.test/db/x",
      },
      [
        ...["x", "../x", "?a", "/pmax", "/other", "/db/x", "mailto:a@site.test", "http://UPSTREAM/other"],
        ...["http://other.test/pma/x", "http://site.test.evil.test/pma", "http://site.test@evil.test/pma"],
        ...["http://site.test:81/pma", "//other.test/pma", "/\\other.test/pma", "ftp://site.test/pma"],
      ],
    );
    expect(await (await guardMirror(MOVED)).outward(name, values)).toEqual(expected);
  });

  it("gains the prefix once, also from an app that heeds X-Forwarded-Prefix", async () => {
    const [values, expected] = table(
      {
        "/": "/db/",
        "/login?next=%2F": "/db/login?next=%2F",
        "/dbx": "/db/dbx",
        "http://site.test": "https://site.test/db",
        "http://UPSTREAM/db/x": "https://site.test/db/x",
        "http://UPSTREAM/_auth/logout": "https://site.test/_auth/logout",
      },
      ["/db/x", "https://site.test/db/x", "/_auth/logout"],
    );
    expect(await (await guardMirror(STRIPPED)).outward("location", values)).toEqual(expected);
  });

  it("always gains the prefix from an app that is not told it", async () => {
    const gateway = await guardMirror({
      ...STRIPPED,
      headers: { request: { remove: "X-Forwarded-Prefix" } },
    });
    expect(await gateway.outward("location", ["/db/x"])).toEqual({ "/db/x": "/db/db/x" });
    expect(gateway.seen[0].headers).not.toHaveProperty("x-forwarded-prefix");
  });

  it("can lead to another app on the host", async () => {
    const other = { upstream: "http://127.0.0.1:9", chains: { "/**": "anon" } };
    const gateway = await guardMirror(STRIPPED, {
      settings: { apps: { sso: { ...other, path: "/sso" }, root: other } },
    });
    const [values, expected] = table(
      { "https://site.test/a": "https://site.test/db/a", "/sso/a": "/db/sso/a" },
      ["https://site.test/sso/a"],
    );
    expect(await gateway.outward("location", values)).toEqual(expected);
  });

  it("gets the public origin anywhere on the server of an app that is not moved", async () => {
    const [values, expected] = table({ "http://UPSTREAM/login": "https://site.test/login" });
    expect(await (await guardMirror({ path: "/db", rewrite: true })).outward("location", values)).toEqual(
      expected,
    );
  });

  it("stays within the app when it is relative to the bare prefix", async () => {
    const [values, expected] = table({ "pma/?a": "/db/?a" }, ["?a", "mailto:a"]);
    expect(await (await guardMirror(MOVED)).outward("location", values, { target: "/db" })).toEqual(expected);
  });

  it("never turns into another site's by losing its prefix", async () => {
    const gateway = await guardMirror({ upstreamPath: "/app" });
    const values = ["/app//evil.test", "/app/\\evil.test", "/app/\t/evil.test", "/app?x", "/app"];
    for (const location of Object.values(await gateway.outward("location", values))) {
      expect(location).not.toContain("/app");
      expect(new URL(location, "https://site.test").origin).toBe("https://site.test");
    }
  });

  it("is known by the name in hostHeader", async () => {
    const gateway = await guardMirror({ rewrite: true, hostHeader: "intranet.internal" });
    const [values, expected] = table({
      "http://intranet.internal/a": "https://site.test/a",
      "https://intranet.internal/a": "https://site.test/a",
      "http://intranet.internal:PORT/a": "https://site.test/a",
    });
    expect(await gateway.outward("location", values)).toEqual(expected);
    expect(gateway.seen[0].headers).toMatchObject({
      host: "intranet.internal",
      "x-forwarded-host": "site.test",
    });
  });

  it("keeps an app's own redirect to HTTPS", async () => {
    const [values, expected] = table({}, ["https://site.test/a"]);
    const gateway = await guardMirror({ rewrite: true }, { secure: false });
    expect(await gateway.outward("location", values)).toEqual(expected);
  });

  it("is found inside Refresh", async () => {
    const [values, expected] = table(
      {
        "0; url=/pma/x": "0; url=/db/x",
        "5;URL='http://UPSTREAM/pma'": "5;URL='https://site.test/db'",
        "1, /pma/": "1, /db/",
      },
      ["30", "0; url=http://other.test/pma"],
    );
    expect(await (await guardMirror(MOVED)).outward("refresh", values)).toEqual(expected);
  });

  it.each([[{}], [{ ...MOVED, rewrite: "false" }]])("stays as it is with %j", async (settings) => {
    const gateway = await guardMirror(settings);
    const [values, expected] = table({}, ["http://UPSTREAM/pma/x", "/pma"]);
    expect(await gateway.outward("location", values)).toEqual(expected);
    expect(await gateway.outward("set-cookie", ["a=1; Path=/"])).toEqual({ "a=1; Path=/": "a=1; Path=/" });
    expect(await gateway.inward("origin", ["https://site.test"])).toEqual({
      "https://site.test": "https://site.test",
    });
  });
});

describe("a cookie", () => {
  it("is kept to the app's public path", async () => {
    const [values, expected] = table(
      {
        "a=1; Path=/": "a=1; Path=/db",
        "a=1;path=/pma/;HttpOnly": "a=1; path=/db/;HttpOnly",
        "a=1; Path=/pma": "a=1; Path=/db",
        "a=Path=/; Path = /pma/x": "a=Path=/; Path=/db/x",
      },
      ["a=1", "a=1; Path=/db", "a=1; Path=/other", "__Host-a=1; Path=/; Secure"],
    );
    const gateway = await guardMirror(MOVED, { secure: false });
    expect(await gateway.outward("set-cookie", values)).toEqual(expected);
    expect(await gateway.outward("set-cookie", ["a=1"], { target: "/db" })).toEqual({
      "a=1": "a=1; Path=/db",
    });
  });

  it.each([[STRIPPED], [{ path: "/db", rewrite: true }], [{ path: "/db", upstreamPath: "/db" }]])(
    "for the whole server is kept to the app with %j",
    async (settings) => {
      const [values, expected] = table({ "a=1; Path=/": "a=1; Path=/db; Secure" }, [
        "a=1; Path=/db/x; secure",
      ]);
      expect(await (await guardMirror(settings)).outward("set-cookie", values)).toEqual(expected);
    },
  );

  it("loses the app's private domain, and no other", async () => {
    const gateway = await guardMirror(
      { rewrite: true, hostHeader: "wiki.corp.internal:81" },
      { secure: false },
    );
    const [values, expected] = table(
      { "a=1; Domain=wiki.corp.internal": "a=1", "a=1; domain=.Corp.internal; Max-Age=1": "a=1; Max-Age=1" },
      ["a=1; Domain=site.test", "a=1; Domain=other.test", "a=1; Domain=orp.internal", "a=1; Secure"],
    );
    expect(await gateway.outward("set-cookie", values)).toEqual(expected);
  });

  it("of an HTTPS app works on a plain site", async () => {
    const { cert, key } = makeCertificate("app", ["localhost"]);
    const cookies = ["a=1; Secure", "__Secure-b=1; Secure"];
    const app = await serve(
      createServer({ cert, key }, (_request, response) => response.setHeader("set-cookie", cookies).end()),
    );
    const settings = {
      upstream: `https://localhost:${app.port}`,
      ca: "ca.pem",
      rewrite: true,
      chains: { "/**": "anon" },
    };
    const gateway = await startGateway({ apps: { app: settings } }, { files: { "ca.pem": cert } });
    expect((await gateway.request("/")).setCookies).toEqual(["a=1", "__Secure-b=1; Secure"]);
  });
});

describe("an address on the way in", () => {
  it.each(["referer", "destination"])("becomes the app's own in %s", async (name) => {
    const [values, expected] = table(
      { "https://site.test/db/a%20b?c": "http://UPSTREAM/pma/a%20b?c", "/db/x": "/pma/x" },
      ["https://other.test/db/x", "https://site.test/wiki", "https://site.test:444/db/x", "nonsense"],
    );
    const gateway = await guardMirror({ ...MOVED, hostHeader: "upstream" });
    expect(await gateway.inward(name, values)).toEqual(expected);
  });

  it("makes no other site's Origin the app's own", async () => {
    const [values, expected] = table({ "https://site.test": "http://UPSTREAM" }, [
      ...[
        "null",
        "https://evil.test",
        "https://site.test.evil.test",
        "https://site.test:444",
        "http://site.test",
      ],
    ]);
    const gateway = await guardMirror({ rewrite: true, hostHeader: "upstream" });
    expect(await gateway.inward("origin", values)).toEqual(expected);
  });

  it("names the member of a pool that gets the request", async () => {
    const members = [await startEchoApp(), await startEchoApp()];
    const app = {
      upstream: members.map(({ url }) => url),
      hostHeader: "upstream",
      rewrite: true,
      chains: { "/**": "anon" },
    };
    const gateway = await startGateway({ apps: { app } });
    for (const _member of members) {
      await gateway.request("/", { headers: { origin: gateway.url } });
    }
    expect(members.map(({ seen }) => seen[0].headers.origin)).toEqual(members.map(({ url }) => url));
  });
});

it("translates a WebSocket's handshake both ways", async () => {
  const gateway = await guardWire({ ...STRIPPED, hostHeader: "intranet", chains: { "/**": "anon" } });
  const { client, server } = await gateway.open(ask("GET /db", "Origin: http://app.test", ...UPGRADE));
  const { start, lines } = await server.head();
  expect([start, ...lines]).toEqual(expect.arrayContaining(["GET / HTTP/1.1", "Origin: http://intranet"]));
  await server.send(head("HTTP/1.1 101 Switching", "Set-Cookie: a=1; Path=/", ...UPGRADE));
  expect((await client.head()).lines).toContain("Set-Cookie: a=1; Path=/db");
});

it("translates over HTTP/2", async () => {
  const gateway = await guardTls({ app: { ...MOVED, chains: { "/**": "authc" } } });
  const client = connectHttp2(gateway.port);
  const cookie = await client.login("bob", PASSWORD);
  const reply = client.fetch("MOVE /db/a", { cookie, destination: "https://app.test/db/b" });
  const server = await gateway.app.accept();
  const { start, lines } = await server.head();
  expect([start, ...lines]).toEqual(
    expect.arrayContaining(["MOVE /pma/a HTTP/1.1", "destination: http://app.test/pma/b"]),
  );
  await server.send(head("HTTP/1.1 201 Created", "Location: http://app.test/pma/b", "Content-Length: 0"));
  expect((await reply).headers.location).toBe("https://app.test/db/b");
});
