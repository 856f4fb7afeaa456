import { describe, expect, it } from "vitest";
import { basic } from "../support/client.ts";
import { guard, PASSWORD, startGateway, USERS } from "../support/gateway.ts";
import { startEchoApp } from "../support/upstream.ts";
import { ask, CHUNKED, chunk, FORWARDED, guardWire, head, UPGRADE } from "../support/wire.ts";

const CHAINS = { "/public/**": "anon", "/basic/**": "authcBasic", "/**": "authc" };
const IDENTITY = [
  "Remote-User",
  "Remote-Groups",
  "Remote-Name",
  "Remote-Email",
  "Remote-Run-As-By",
  "Remote-Assertion",
  "X-Original-URL",
  "X-Rewrite-URL",
];
const FORWARDING = [
  "X-Forwarded-For",
  "X-Forwarded-Proto",
  "X-Forwarded-Host",
  "X-Forwarded-User",
  "Forwarded",
  "X-Real-IP",
];

function forged(names) {
  const spellings = (name) => [
    name,
    name.toUpperCase(),
    name.toLowerCase().replaceAll("-", "_"),
    name.replace("-", "."),
  ];
  return names.flatMap(spellings).map((name) => `${name}: forged`);
}

function identityIn({ json }) {
  return Object.fromEntries(
    Object.entries(json.headers).filter(([name]) => /^(remote|x[-_]user)/.test(name)),
  );
}

describe("what a client claims", () => {
  it.each(["none", "headers"])("never reaches an app with identity %s, in any spelling", async (identity) => {
    const gateway = await guardWire({ identity });
    const { server } = await gateway.open(ask("GET /", ...forged([...IDENTITY, ...FORWARDING])));
    expect((await server.head()).endToEnd).toEqual(["Host: app.test", ...FORWARDED]);
  });

  it("does not reach it in a WebSocket handshake", async () => {
    const { server } = await (await guardWire()).open(
      ask("GET /", ...UPGRADE, ...forged([...IDENTITY, ...FORWARDING])),
    );
    expect((await server.head()).lines).toEqual(["Host: app.test", ...FORWARDED, ...UPGRADE]);
  });

  it("does not reach it in trailers, even through a trusted proxy", async () => {
    const gateway = await guardWire({}, { trustedProxies: ["127.0.0.1"] });
    const trailers = head("0", ...forged([...IDENTITY, ...FORWARDING]), "Digest: kept");
    const { server } = await gateway.open(ask("POST /", CHUNKED, "Trailer: Digest") + chunk("hi") + trailers);
    const received = await server.message();
    expect(received.trailers).toEqual(["Digest: kept"]);
    expect(received.lines).toContain("Trailer: Digest");
  });

  it("cannot remove the gateway's headers by naming them in Connection", async () => {
    const gateway = await guard(CHAINS);
    const connection = "Remote-User, Remote-Groups, X-Forwarded-For, Host, Content-Length";
    const { json } = await gateway.request("/", {
      cookie: await gateway.login("alice"),
      headers: { connection, "remote-user": "root", host: "app.test" },
      body: "hi",
    });
    expect(json).toMatchObject({
      body: "hi",
      headers: {
        "remote-user": "alice",
        "remote-groups": "admin",
        "x-forwarded-for": "127.0.0.1",
        host: "app.test",
      },
    });
  });
});

describe("identity", () => {
  it("as headers describes whoever is signed in, on open routes too, and nobody else", async () => {
    const gateway = await guard(CHAINS);
    const cookie = await gateway.login("alice");
    for (const target of ["/", "/public/a"]) {
      expect(identityIn(await gateway.request(target, { cookie }))).toEqual({
        "remote-user": "alice",
        "remote-groups": "admin",
        "remote-name": "Alice Example",
        "remote-email": "alice@example.com",
      });
    }
    expect(identityIn(await gateway.request("/public/a"))).toEqual({});
  });

  it("is not told unless asked for", async () => {
    const gateway = await guard(CHAINS, { app: { identity: undefined } });
    expect(identityIn(await gateway.request("/", { cookie: await gateway.login("alice") }))).toEqual({});
  });

  it("escapes non-ASCII, percent signs, line breaks, outer spaces and a role's comma", async () => {
    const users = {
      张三: { password: USERS.alice.password, roles: ["a,b", "é"], name: " 100%, 😀\r\nX: y " },
    };
    const gateway = await guard(CHAINS, { users });
    expect(identityIn(await gateway.request("/", { cookie: await gateway.login("张三") }))).toEqual({
      "remote-user": "%E5%BC%A0%E4%B8%89",
      "remote-groups": "a%2Cb,%C3%A9",
      "remote-name": "%20100%25, %F0%9F%98%80%0D%0AX: y%20",
    });
  });

  it("as a map uses the app's own names, which no client can send to any app", async () => {
    const { url: upstream } = await startEchoApp();
    const identity = {
      "X-User": "username",
      X_User_Mail: "email",
      "X-User-Realm": "realm",
      "X-User-May": "permissions",
    };
    const gateway = await startGateway({
      apps: {
        mapped: { upstream, identity, chains: CHAINS },
        other: { upstream, path: "/other", chains: { "/other/**": "anon" } },
      },
    });
    const headers = { x_user: "root", "x-user-mail": "root@example.com" };
    expect(identityIn(await gateway.request("/", { headers, cookie: await gateway.login("bob") }))).toEqual({
      "x-user": "bob",
      "x-user-realm": "file",
      "x-user-may": expect.stringContaining("doc:read%2Cwrite"),
    });
    expect(identityIn(await gateway.request("/other/a", { headers }))).toEqual({});
  });
});

describe("the gateway's credentials", () => {
  it("are cut out of Cookie, leaving every other byte", async () => {
    const gateway = await guard(CHAINS);
    const own = await gateway.login("alice");
    const cookieAtApp = async (cookie) => (await gateway.request("/", { cookie })).json.headers.cookie;
    expect(await cookieAtApp(own)).toBeUndefined();
    expect(await cookieAtApp(`${own}; a=1`)).toBe("a=1");
    expect(await cookieAtApp(`a="1";b=%zz; ${own}; otemon_remember=x;  my_otemon_session=2`)).toBe(
      'a="1";b=%zz;  my_otemon_session=2',
    );
  });

  it("include an Authorization header that it consumed, and no other", async () => {
    const gateway = await guard(CHAINS);
    const headers = basic("alice", PASSWORD);
    expect((await gateway.request("/basic/a", { headers })).json.headers).not.toHaveProperty("authorization");
    const ownOfApp = basic("app-user", "app-password");
    const { json } = await gateway.request("/", { headers: ownOfApp, cookie: await gateway.login("alice") });
    expect(json.headers).toMatchObject(ownOfApp);
  });

  const COOKIES = [
    "Set-Cookie: otemon_session=x",
    "set-cookie: otemon_remember =x; Path=/",
    "Set-Cookie: =otemon_session=x",
    "Set-Cookie: own=otemon_session=x",
  ];

  it.each([
    ["a reply", [], head("HTTP/1.1 204 None", ...COOKIES)],
    ["a hint", [], head("HTTP/1.1 103 Early Hints", ...COOKIES)],
    ["a handshake", UPGRADE, head("HTTP/1.1 101 Switching", ...UPGRADE, ...COOKIES)],
    ["trailers", [], head("HTTP/1.1 200 OK", CHUNKED) + head("0", ...COOKIES)],
  ])("cannot be set by the app in %s", async (_, lines, reply) => {
    const { client, server } = await (await guardWire()).open(ask("GET /", ...lines));
    await server.head();
    server.send(reply);
    const { lines: received, trailers } = await client.message();
    expect([...received, ...trailers].filter((line) => /cookie/i.test(line))).toEqual([COOKIES.at(-1)]);
  });
});
