import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { AS_SCRIPT } from "../support/client.ts";
import { ROOT } from "../support/command.ts";
import { clientOf, PASSWORD, startGateway } from "../support/gateway.ts";
import { startCaddy, startNginx } from "../support/proxies.ts";
import { describeWith, freePort } from "../support/services.ts";
import { startEchoApp } from "../support/upstream.ts";

describe("/_auth/verify", () => {
  const FORWARDED = {
    "x-forwarded-method": "GET",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "wiki.corp.test",
    "x-forwarded-uri": "/open",
    "x-forwarded-for": "192.0.2.1",
  };
  const chains = {
    "/open/**": "anon",
    "/logout": "logout",
    "/local": "ip[127.0.0.0/8]",
    "/admin": "roles[admin]",
    "DELETE /**": "noAccess",
    "/**": "authc",
  };

  async function start({ app = {}, ...settings } = {}) {
    const wiki = { host: "wiki.corp.test", identity: "headers", chains, ...app };
    const gateway = await startGateway({
      publicUrl: "https://wiki.corp.test",
      trustedProxies: ["127.0.0.1"],
      apps: { wiki },
      ...settings,
    });
    function ask(uri, changes = {}, query = "") {
      const headers = Object.entries({ ...FORWARDED, "x-forwarded-uri": uri, ...changes }).filter(
        ([, value]) => value !== undefined,
      );
      return gateway.request(`/_auth/verify${query}`, { headers: Object.fromEntries(headers) });
    }
    return { ...gateway, ask, cookie: await gateway.login("bob", { headers: { host: "wiki.corp.test" } }) };
  }

  it("gives 200 with identity, 403, or the way to the login", async () => {
    const { ask, cookie } = await start();
    expect(await ask("/x", { cookie })).toMatchObject({
      status: 200,
      headers: { "remote-user": "bob", "remote-groups": "editor" },
    });
    expect(await ask("/open")).toMatchObject({ status: 200, headers: { "remote-user": "" } });
    expect((await ask("/admin", { cookie })).status).toBe(403);
    expect((await ask("/x", { cookie, "x-forwarded-method": "DELETE" })).status).toBe(403);
    const location = "https://wiki.corp.test/login?next=%2Fx%3Fa%3D1";
    expect(await ask("/x?a=1")).toMatchObject({ status: 302, location });
    expect(await ask("/x?a=1", {}, "?style=nginx")).toMatchObject({ status: 401, location });
    expect(await ask("/x", AS_SCRIPT)).toMatchObject({ status: 401, location: undefined });
  });

  it("logs the request that was asked about", async () => {
    const { ask, logs } = await start();
    await ask("/open/page?secret", { "x-forwarded-method": "PUT" });
    await expect
      .poll(() => logs.at(-1))
      .toMatchObject({ method: "PUT", host: "wiki.corp.test", path: "/open/page" });
  });

  it("answers only trusted proxies", async () => {
    const { ask } = await start({ trustedProxies: ["192.0.2.9"] });
    expect((await ask("/open")).status).toBe(403);
  });

  it.each([
    ...["method", "proto", "host", "uri"].map((name) => ({ [`x-forwarded-${name}`]: undefined })),
    { "x-forwarded-method": "get" },
    { "x-forwarded-proto": "https, http" },
    { "x-forwarded-host": "wiki.corp.test, other.test" },
    { "x-forwarded-host": "a@wiki.corp.test" },
    { "x-forwarded-uri": ["/open?", "/admin"] },
    { "x-forwarded-uri": "open" },
    { "x-forwarded-uri": "/open/../admin" },
    { "x-forwarded-uri": "/local", "x-forwarded-for": undefined },
    { remote_user: "alice" },
    { x_forwarded_for: "127.0.0.1" },
  ])("refuses %o", async (changes) => {
    const { ask } = await start();
    expect((await ask("/open", changes)).status).toBe(403);
  });

  it("never says 2xx for anything but an allow", async () => {
    const soft = { status: 200, body: {} };
    const { ask, cookie } = await start({ app: { responses: { unauthenticated: soft, forbidden: soft } } });
    expect((await ask("/x", AS_SCRIPT)).status).toBe(401);
    expect((await ask("/admin", { ...AS_SCRIPT, cookie })).status).toBe(403);
    const crossSite = await ask("/logout", { cookie, "sec-fetch-site": "cross-site" });
    expect(crossSite).toMatchObject({ status: 302, location: "https://wiki.corp.test/_auth/logout" });
    expect((await ask("/logout", { ...AS_SCRIPT, cookie })).status).toBe(401);
  });

  it("forwards nothing itself for an app with no upstream", async () => {
    expect((await (await start()).request("/open", { headers: { host: "wiki.corp.test" } })).status).toBe(
      404,
    );
  });
});

function shipped(name) {
  return readFileSync(`${ROOT}examples/forward-auth/${name}`, "utf8");
}

/** Only the addresses of the shipped files are changed. */
const PROXIES = {
  nginx: (port, place) =>
    startNginx(place(shipped("nginx.conf")).replaceAll("listen 80;", `listen 127.0.0.1:${port};`), port),
  caddy: (port, place) =>
    startCaddy(place(shipped("Caddyfile")).replace(/^(\S+\.example\.com) \{/gm, `http://$1:${port} {`), port),
};

for (const [program, startProxy] of Object.entries(PROXIES)) {
  describeWith([program], `the shipped configuration for ${program}`, () => {
    const site = {};

    beforeAll(async () => {
      const port = await freePort();
      const app = await startEchoApp();
      const open = "  open: { host: open.example.com, chains: { /**: anon } }\n";
      const settings = shipped("gateway.yaml").replace(
        "https://login.example.com",
        `http://login.example.com:${port}`,
      );
      const gateway = await startGateway(`listen: 0\n${settings}${open}`);
      await startProxy(port, (text) =>
        text
          .replaceAll("127.0.0.1:8080", `127.0.0.1:${gateway.port}`)
          .replaceAll("127.0.0.1:9000", `127.0.0.1:${app.port}`),
      );
      const client = clientOf(`http://127.0.0.1:${port}`);
      const on =
        (name) =>
        (target, options = {}) =>
          client.request(target, {
            ...options,
            headers: { host: `${name}.example.com:${port}`, ...options.headers },
          });
      const signIn = async () =>
        (await on("login")("/login", { form: { username: "bob", password: PASSWORD } })).cookie;
      Object.assign(site, { port, app, wiki: on("wiki"), login: on("login"), signIn });
    });

    it("leads through the login to the page, and out again", async () => {
      const { wiki, login, port } = site;
      const asked = new URL((await wiki("/deep?a=1&b=2")).location);
      expect(asked.origin).toBe(`http://login.example.com:${port}`);
      const { location, cookie } = await login(asked.pathname + asked.search, {
        form: { username: "bob", password: PASSWORD },
      });
      expect(location).toBe(`http://wiki.example.com:${port}/deep?a=1&b=2`);

      const { json } = await wiki("/deep", { cookie: `a=1; ${cookie}; b=2`, body: "text" });
      expect(json).toMatchObject({
        method: "POST",
        body: "text",
        headers: { "remote-user": "bob", "remote-groups": "editor" },
      });
      expect(json.headers.cookie.split(/; */)).toEqual(["a=1", "b=2"]);
      expect((await wiki("/admin", { cookie })).status).toBe(403);
      expect((await wiki("/deep", { headers: AS_SCRIPT })).status).toBe(401);

      expect((await wiki("/logout", { cookie })).setCookies.join()).toContain("otemon_session=;");
      expect((await wiki("/deep", { cookie })).location).toContain("/login?next=");
    });

    it("lets no client supply an identity or a forwarding header", async () => {
      const { wiki, app, signIn } = site;
      const names = [
        "Remote-User",
        "Remote_User",
        "Remote-Email",
        "Remote-Assertion",
        "X-Forwarded-For",
        "X-Forwarded-Host",
      ];
      for (const cookie of [undefined, await signIn()]) {
        for (const name of [
          ...names,
          "X-Forwarded-Proto",
          "X-Forwarded-Uri",
          "X-Forwarded-Prefix",
          "X-Forwarded-User",
          "Forwarded",
          "X-Real-IP",
          "X-Original-URL",
        ]) {
          const { status } = await wiki("/public/x", { cookie, headers: { [name]: "forged" } });
          expect(/_|Forwarded-User/.test(name) ? [200, 403] : [200]).toContain(status);
        }
      }
      await wiki("/public/x", { cookie: `${await signIn()}; a=1; otemon_session=stale` });
      expect(JSON.stringify(app.seen)).not.toMatch(/forged|otemon_session|\{http\./);
    });

    it("passes a WebSocket handshake on", async () => {
      const headers = { connection: "upgrade", upgrade: "websocket" };
      expect((await site.wiki("/public/ws", { headers })).json.headers.upgrade).toBe("websocket");
    });

    it("lets no client describe another request than its own", async () => {
      const { wiki, login, app, port } = site;
      const seenBefore = app.seen.length;
      await wiki("/secret", { headers: { "x-forwarded-uri": "/public/x" } });
      await wiki("/secret", { headers: { "x-forwarded-host": "open.example.com" } });
      await wiki("/secret", { headers: { connection: "x-forwarded-uri, x-forwarded-host" } });
      await wiki(`http://wiki.example.com:${port}/secret`, { headers: { host: "open.example.com" } });
      await wiki("/public/..%2Fsecret");
      expect(app.seen).toHaveLength(seenBefore);

      const headers = {
        "x-forwarded-method": "GET",
        "x-forwarded-uri": "/public/x",
        "x-forwarded-host": "wiki.example.com",
      };
      expect((await login("/_auth/verify", { headers })).status).toBe(403);
    });
  });
}
