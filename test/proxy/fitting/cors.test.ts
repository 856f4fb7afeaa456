import { describe, expect, it } from "vitest";
import { AS_SCRIPT } from "../../support/client.ts";
import { guardMirror } from "./support.ts";

const UI = "https://ui.test";
const CHAINS = { "/api/open": "anon", "/api/admin": "roles[admin]", "/**": "authc" };
const PREFLIGHT = {
  "access-control-request-method": "PUT",
  "access-control-request-headers": "content-type,x-a",
};
const READABLE = { "access-control-allow-origin": UI, "access-control-allow-credentials": "true" };

function start() {
  const other = { path: "/other", upstream: "http://127.0.0.1:9", chains: { "/**": "authc" } };
  const app = { path: "/api", chains: CHAINS, cors: { origins: ["https://UI.test:443/"] } };
  return guardMirror(app, { settings: { apps: { other } } });
}

describe("a page at a listed origin", () => {
  it("gets its preflight answered by the gateway", async () => {
    const gateway = await start();
    const { status, headers } = await gateway.ask(
      "/api/admin",
      { origin: UI, ...PREFLIGHT },
      { method: "OPTIONS" },
    );
    expect(status).toBe(204);
    expect(headers).toMatchObject({
      ...READABLE,
      "access-control-allow-methods": "PUT",
      "access-control-allow-headers": "content-type,x-a",
    });
    expect(gateway.seen).toEqual([]);
  });

  it("meets the rules with every other request, and can read the answer", async () => {
    const gateway = await start();
    const cookie = await gateway.login("carol");
    const answers = [
      await gateway.ask("/api/x", { origin: UI, ...AS_SCRIPT }, { method: "OPTIONS" }),
      await gateway.ask("/api/x", { origin: UI, ...AS_SCRIPT, ...PREFLIGHT }),
      await gateway.ask("/api/admin", { origin: UI, ...AS_SCRIPT, cookie }),
      await gateway.ask("/_auth/me", { origin: UI }),
      await gateway.ask("/_auth/me", { origin: UI, cookie }),
      await gateway.replyWith(["Access-Control-Allow-Origin", "*"], { origin: UI, cookie }),
      await gateway.app.close().then(() => gateway.ask("/api/open", { origin: UI })),
    ];
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 403, 401, 200, 200, 502]);
    for (const { headers } of answers) {
      expect(headers).toMatchObject({ ...READABLE, vary: "Origin" });
    }
  });

  it("can read neither the gateway's other pages nor another app", async () => {
    const gateway = await start();
    const cookie = await gateway.login("carol");
    for (const target of ["/login", "/_auth/account", "/_auth/logout", "/other/x"]) {
      for (const method of ["GET", "OPTIONS"]) {
        const { headers } = await gateway.ask(target, { origin: UI, cookie, ...PREFLIGHT }, { method });
        expect(headers).not.toHaveProperty("access-control-allow-origin");
      }
    }
  });
});

it.each(["https://evil.test", "http://ui.test", "https://ui.test.evil.test", "null"])(
  "a page at %s is told nothing",
  async (origin) => {
    const gateway = await start();
    const preflight = await gateway.ask(
      "/api/x",
      { origin, ...AS_SCRIPT, ...PREFLIGHT },
      { method: "OPTIONS" },
    );
    const answers = [
      preflight,
      await gateway.ask("/_auth/me", { origin }),
      await gateway.ask("/api/open", { origin }),
    ];
    expect(answers.map(({ status, headers }) => [status, headers["access-control-allow-origin"]])).toEqual([
      [401, undefined],
      [401, undefined],
      [200, undefined],
    ]);
    expect(answers[2].headers.vary).toBe("Origin");
  },
);
