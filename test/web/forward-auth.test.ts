import { describe, expect, it } from "vitest";
import { AS_SCRIPT } from "../support/client.ts";
import { startGateway } from "../support/gateway.ts";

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
