import { describe, expect, it } from "vitest";
import { guard } from "../support/gateway.ts";

const CHAINS = { "/office/**": "ip[192.0.2.0/24]", "/secure/**": "ssl", "/**": "anon" };
const BEHIND_PROXIES = { settings: { trustedProxies: ["127.0.0.1", "10.0.0.0/8"] } };

describe("behind trusted proxies", () => {
  it.each([
    ["192.0.2.1", "192.0.2.1"],
    ["192.0.2.1, 10.0.0.1,10.0.0.2", "192.0.2.1"],
    ["192.0.2.1, 198.51.100.1", "198.51.100.1"],
    ["192.0.2.1, 10.0.0.1, 198.51.100.1, 10.0.0.2", "198.51.100.1"],
    [["192.0.2.1", "198.51.100.1"], "198.51.100.1"],
    ["192.0.2.1:4711", "192.0.2.1"],
    ["::FFFF:192.0.2.1", "192.0.2.1"],
    ["[2001:db8::1]:4711", "2001:db8::1"],
    ["192.0.2.1, fe80::1%br-lan.2", "fe80::1"],
    ["192.0.2.1, nonsense", "unknown"],
    ["192.0.2.1,", "unknown"],
    ["10.0.0.1", "10.0.0.1"],
    ["", "127.0.0.1"],
  ])("the client of %j is %s", async (hops, address) => {
    const gateway = await guard(CHAINS, BEHIND_PROXIES);
    const { status } = await gateway.request("/office/a", { headers: { "x-forwarded-for": hops } });
    expect(status).toBe(address === "192.0.2.1" ? 200 : 403);
    await expect.poll(() => gateway.logs.find((line) => line.path === "/office/a")?.address).toBe(address);
  });

  it("their forwarding headers go on, but no identity and no odd spelling", async () => {
    const gateway = await guard(CHAINS, BEHIND_PROXIES);
    const vouched = {
      "x-forwarded-proto": "https",
      "x-forwarded-host": "public.test",
      "x-forwarded-port": "443",
      "x-real-ip": "192.0.2.1",
      forwarded: "for=192.0.2.1",
    };
    const forged = { "remote-user": "forged", x_forwarded_port: "forged", x_real_ip: "forged" };
    const { json, text } = await gateway.request("/secure/a", {
      headers: { ...vouched, ...forged, "x-forwarded-for": "192.0.2.1" },
    });
    expect(json.headers).toMatchObject({ ...vouched, "x-forwarded-for": "192.0.2.1, 127.0.0.1" });
    expect(text).not.toContain("forged");
  });

  it("an X-Forwarded-Host that is not a host is ignored", async () => {
    const gateway = await guard(CHAINS, BEHIND_PROXIES);
    const headers = { host: "app.test", "x-forwarded-host": "app.test@elsewhere.test/x" };
    expect((await gateway.request("/", { headers })).json.headers["x-forwarded-host"]).toBe("app.test");
  });
});

describe("a peer that is not trusted", () => {
  it("is believed on neither address, protocol nor host", async () => {
    const gateway = await guard(CHAINS, { settings: { trustedProxies: ["10.0.0.0/8"] } });
    const headers = {
      host: "app.test",
      "x-forwarded-for": "192.0.2.1",
      "x-forwarded-proto": "https",
      "x-forwarded-host": "elsewhere.test",
    };
    expect((await gateway.request("/office/a", { headers })).status).toBe(403);
    expect((await gateway.request("/secure/a", { headers })).location).toBe("https://app.test/secure/a");
  });
});
