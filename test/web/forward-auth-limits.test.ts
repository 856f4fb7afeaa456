import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { beforeAll, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { later } from "../support/cleanup.ts";
import { PASSWORD } from "../support/gateway.ts";
import { startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { MANY_GROUPS, PROXIES, startExample } from "./forward-auth-site.ts";

// Ordinary use that a proxy's defaults would refuse, hold back or cut off.

const TWO_MEGABYTES = "x".repeat(2_000_000);
const BOB = { username: "bob", password: PASSWORD };

function cookiesOf(count) {
  return Array.from({ length: count }, (_, index) => `big${index}=${"x".repeat(4000)}`);
}

/** A request whose body and reply the test handles bit by bit. */
function begin({ port }, path, method = "GET") {
  const outgoing = request({
    agent: false,
    host: "127.0.0.1",
    port,
    path,
    method,
    headers: { host: `wiki.example.com:${port}` },
  });
  later(() => outgoing.on("error", () => {}).destroy());
  return outgoing;
}

/** Opens an event stream, and gives both of its ends once the first event has arrived. */
async function openEvents(site) {
  const asked = new Promise((resolve) => {
    site.app.routes["/public/events"] = (_request, response) => {
      // As PHP sends it. nginx would pass chunks on even while it buffers.
      response.removeHeader("transfer-encoding");
      response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
      resolve(response);
    };
  });
  const [receiving] = await once(begin(site, "/public/events").end(), "response");
  await once(receiving, "readable");
  return { sending: await asked, receiving };
}

async function openWebSocket({ app, port }) {
  const server = new WebSocketServer({ server: app.server });
  server.on("connection", (socket) => socket.on("message", (message) => socket.send(message)));
  const socket = new WebSocket(`ws://127.0.0.1:${port}/public/ws`, {
    headers: { host: `wiki.example.com:${port}` },
  });
  later(() => {
    socket.terminate();
    server.close();
  });
  await once(socket, "open");
  return socket;
}

async function echoOf(socket, message) {
  socket.send(message);
  return String((await once(socket, "message"))[0]);
}

for (const program of PROXIES) {
  describeWith([program], `the shipped configuration for ${program}`, () => {
    let site: Awaited<ReturnType<typeof startExample>>;
    let cookie: string;

    beforeAll(async () => {
      site = await startExample(program);
      cookie = await site.signIn();
    });

    it.each([{}, { "transfer-encoding": "chunked" }, { expect: "100-continue" }])(
      "carries an upload of 2 MB with %o",
      async (headers) => {
        const { status, json } = await site.wiki("/upload", { cookie, headers, body: TWO_MEGABYTES });
        expect([status, json.body.length]).toEqual([200, TWO_MEGABYTES.length]);
      },
    );

    it("passes an upload on as it arrives", async () => {
      const arriving = once(site.app.server, "request");
      const outgoing = begin(site, "/public/upload", "PUT");
      outgoing.write("one, ");
      await arriving;
      const [response] = await once(outgoing.end("two"), "response");
      expect(JSON.parse(await text(response)).body).toBe("one, two");
    });

    it("passes each event on as it happens", async () => {
      const { sending, receiving } = await openEvents(site);
      sending.end("data: 2\n\n");
      expect(await text(receiving)).toBe("data: 1\n\ndata: 2\n\n");
    });

    it("carries a WebSocket", async () => {
      expect(await echoOf(await openWebSocket(site), "hello")).toBe("hello");
    });

    it("takes the longest target that the gateway does", async () => {
      const target = "/x?q=".padEnd(8192, "a");
      expect((await site.wiki(target, { cookie })).json.url).toBe(target);
    });

    it("keeps a long target across the login", async () => {
      const target = "/x?q=".padEnd(8000, "a");
      const asked = new URL((await site.wiki(target)).location);
      const form = asked.pathname + asked.search;
      expect((await site.login(form)).status).toBe(200);
      const { location } = await site.login(form, { form: BOB, headers: { referer: asked.href } });
      expect(location).toBe(`http://wiki.example.com:${site.port}${target}`);
    });

    it("takes 40 kB of cookies and a long token", async () => {
      const large = cookiesOf(10).join("; ");
      const headers = { "x-token": "t".repeat(12_000) };
      const { json } = await site.wiki("/x", { cookie: `${large}; ${cookie}`, headers });
      expect(json.headers).toMatchObject({ ...headers, cookie: large, "remote-user": "bob" });
      expect((await site.login("/_auth/login", { cookie: large, form: BOB })).status).toBe(303);
    });

    it("says so when the headers are more than the gateway takes", async () => {
      const headers = { "x-one": "x".repeat(40_000), "x-two": "x".repeat(40_000) };
      expect((await site.wiki("/public/x", { headers })).status).toBe(431);
    });

    it("carries 40 kB of the app's reply headers", async () => {
      site.app.routes["/public/cookies"] = (_request, response) =>
        response.setHeader("set-cookie", cookiesOf(10)).end();
      expect((await site.wiki("/public/cookies")).setCookies).toEqual(cookiesOf(10));
    });

    it("carries hundreds of groups, in a header and in an assertion", async () => {
      const joiner = { cookie: await site.signIn("joiner") };
      expect((await site.wiki("/x", joiner)).json.headers["remote-groups"]).toBe(MANY_GROUPS.join());
      const assertion = (await site.signed("/x", joiner)).json.headers["remote-assertion"];
      expect(decodeJwt(assertion).roles).toEqual(MANY_GROUPS);
    });

    it.each([401, 403, 500])("leaves the app's own %i alone", async (status) => {
      const headers = { "www-authenticate": "Bearer" };
      site.app.routes["/own"] = (_request, response) => response.writeHead(status, headers).end("the app's");
      expect(await site.wiki("/own", { cookie })).toMatchObject({ status, headers, text: "the app's" });
    });

    it("gives 429 at a rate limit, and counts each request once", async () => {
      expect([(await site.wiki("/limited")).status, (await site.wiki("/limited")).status]).toEqual([
        200, 200,
      ]);
      const { status, headers } = await site.wiki("/limited");
      expect([status, Number(headers["retry-after"]) > 0]).toEqual([429, true]);
    });
  });

  describeWith([program, "redis-server"], `${program}, while the store is down`, () => {
    it("gives 503", async () => {
      const redis = await startRedis();
      const site = await startExample(program, { settings: { store: redis.url } });
      await redis.stop();
      expect(await site.wiki("/limited")).toMatchObject({ status: 503, headers: { "retry-after": "2" } });
      expect(site.seen).toEqual([]);
    });
  });
}

describeWith(["nginx", "openssl"], "the shipped nginx.conf, as its owner adapts it", () => {
  const startEdited = (edit) => startExample("nginx", { edit });
  const APP_LOCATION = "location / {\n        proxy_pass http://127.0.0.1:9000;";

  it("leads through the login over TLS, with no warning from nginx", async () => {
    const { wiki, login, port, proxy } = await startExample("nginx", { isTls: true });
    const asked = new URL((await wiki("/deep")).location);
    const { location, cookie } = await login(asked.pathname + asked.search, { form: BOB });
    expect(location).toBe(`https://wiki.example.com:${port}/deep`);
    const { json } = await wiki("/deep", { cookie });
    expect(json.headers).toMatchObject({ "remote-user": "bob", "x-forwarded-proto": "https" });
    expect(proxy.output()).toBe("");
  });

  it("obeys a limit on uploads that is set only in the app's location", async () => {
    const site = await startEdited((file) =>
      file
        .replace(/(as they arrive.*\n) *client_max_body_size 0;/, "$1")
        .replace(APP_LOCATION, "$& client_max_body_size 3m;"),
    );
    expect((await site.wiki("/public/x", { body: TWO_MEGABYTES })).status).toBe(200);
    expect(
      (await site.wiki("/public/x", { method: "POST", headers: { "content-length": 4e6 } })).status,
    ).toBe(413);
  });

  it("guards a location that is added", async () => {
    const site = await startEdited((file) =>
      file.replace(APP_LOCATION, "location ~ [.]php { proxy_pass http://127.0.0.1:9000; }\n$&"),
    );
    expect((await site.wiki("/a.php")).status).toBe(303);
    const { json } = await site.wiki("/public/a.php", { headers: { "remote-user": "forged" } });
    expect(json.headers["remote-user"]).toBeUndefined();
  });

  it("lets nobody in while the gateway is down, whatever the server's error page says", async () => {
    const site = await startEdited((file) =>
      file.replace(APP_LOCATION, "error_page 502 = @sorry; location @sorry { return 200; }\n$&"),
    );
    await site.gateway.close();
    expect((await site.wiki("/public/x")).status).toBe(503);
    expect(site.seen).toEqual([]);
  });

  it("keeps quiet streams open past the timeout around it", async () => {
    // This stands in for nginx's default of a minute.
    const site = await startEdited((file) => `proxy_read_timeout 200ms;\n${file}`);
    const [socket, { sending, receiving }] = [await openWebSocket(site), await openEvents(site)];
    await sleep(600);
    expect(socket.readyState).toBe(WebSocket.OPEN);
    expect(await echoOf(socket, "still here")).toBe("still here");
    sending.end("data: 2\n\n");
    expect(await text(receiving)).toContain("data: 2");
  });

  it("leaves the app's errors alone where they are intercepted around it", async () => {
    const site = await startEdited((file) => `proxy_intercept_errors on;\n${file}`);
    site.app.routes["/public/own"] = (_request, response) => response.writeHead(401).end("the app's");
    expect((await site.wiki("/public/own")).text).toBe("the app's");
  });

  it("puts no port of its own into the app's redirects", async () => {
    const { app, wiki } = await startExample("nginx");
    app.routes["/public/old"] = (_request, response) =>
      response.writeHead(302, { location: `${app.url}/new` }).end();
    expect((await wiki("/public/old", { headers: { host: "wiki.example.com:8443" } })).location).toBe("/new");
  });
});
