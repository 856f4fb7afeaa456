import { describe, expect, it } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { guard, runGateway, writeConfig } from "../../support/gateway.ts";
import { startRedis } from "../../support/redis.ts";
import { describeWith } from "../../support/services.ts";

async function statuses(count, send) {
  const responses = await Promise.all(Array.from({ length: count }, (_, index) => send(index)));
  return responses.map(({ status }) => status).sort();
}

describe("rateLimit", () => {
  it("gives 429 beyond the limit, until the window is over", async () => {
    const gateway = await guard({ "/a": "rateLimit[2/1m]", "/b": "rateLimit[2/1m]" });
    expect(await statuses(3, () => gateway.request("/a"))).toEqual([200, 200, 429]);
    expect(Number((await gateway.request("/a")).headers["retry-after"])).toBeGreaterThan(30);
    expect((await gateway.request("/b")).status).toBe(200);
    gateway.clock.advance(60_001);
    expect((await gateway.request("/a")).status).toBe(200);
  });

  it("counts each account, and each anonymous network, by itself", async () => {
    const gateway = await guard(
      { "/**": "rateLimit[1/1m]" },
      { settings: { trustedProxies: ["127.0.0.1"] } },
    );
    const from = async (address, cookie) =>
      (await gateway.request("/", { cookie, headers: { "x-forwarded-for": address } })).status;
    const bob = await gateway.login("bob");
    expect([await from("192.0.2.1"), await from("192.0.2.2"), await from("192.0.2.1")]).toEqual([
      200, 200, 429,
    ]);
    expect([await from("192.0.2.1", bob), await from("192.0.2.3", bob)]).toEqual([200, 429]);
    expect([await from("2001:db8::1"), await from("2001:db8::2"), await from("2001:db8:1::1")]).toEqual([
      200, 429, 200,
    ]);
  });

  it("counts a request once, however many readings it has", async () => {
    const gateway = await guard({ "/**": "rateLimit[2/1m]" });
    expect(await statuses(3, () => gateway.request("/A//b;c/?_method=PUT"))).toEqual([200, 200, 429]);
  });

  it.each(["rateLimit", "rateLimit[100]", "rateLimit[0/1m]", "rateLimit[5/60]"])(
    "refuses %s",
    async (chain) => {
      const file = writeConfig({
        apps: { app: { upstream: "http://127.0.0.1:1", chains: { "/**": chain } } },
      });
      await expect(loadConfig(file)).rejects.toThrow(/gateway\.yaml:\d+:\d+: `rateLimit/);
    },
  );
});

describeWith(["redis-server"], "rateLimit on Redis", () => {
  it("is shared by gateways, exactly", async () => {
    const one = await guard({ "/**": "rateLimit[5/1m]" }, { settings: { store: (await startRedis()).url } });
    const gateways = [one, await runGateway(one.file)];
    const seen = await statuses(20, (index) => gateways[index % 2].request("/"));
    expect(seen).toEqual([...Array(5).fill(200), ...Array(15).fill(429)]);
  });
});

describe("sameOrigin", () => {
  const FOREIGN = { "sec-fetch-site": "cross-site" };
  it.each([
    [200, "GET", "/", FOREIGN],
    [200, "POST", "/", {}],
    [200, "POST", "/", { "sec-fetch-site": "same-origin" }],
    [200, "POST", "/", { host: "app.test", origin: "http://app.test" }],
    [403, "POST", "/", FOREIGN],
    [403, "DELETE", "/", { "sec-fetch-site": "same-site" }],
    [403, "POST", "/", { host: "app.test", origin: "http://other.test" }],
    [403, "GET", "/?_method=DELETE", FOREIGN],
    [403, "GET", "/", { origin: "http://other.test", upgrade: "websocket", connection: "upgrade" }],
    [
      403,
      "GET",
      "/",
      { origin: "http://other.test", "sec-websocket-key": "as a proxy asks about a WebSocket" },
    ],
  ])("gives %i for %s %s with %o", async (status, method, target, headers) => {
    expect((await (await guard({ "/**": "sameOrigin" })).request(target, { method, headers })).status).toBe(
      status,
    );
  });
});
