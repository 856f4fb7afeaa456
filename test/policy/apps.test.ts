import { describe, expect, it } from "vitest";
import { guard, startGateway } from "../support/gateway.ts";
import { allWith, statusesOf } from "../support/policy.ts";
import { startEchoApp } from "../support/upstream.ts";

async function gatewayFor(settingsByName) {
  const apps = {};
  for (const [name, settings] of Object.entries(settingsByName)) {
    apps[name] = { upstream: (await startEchoApp(name)).url, chains: { "/**": "anon" }, ...settings };
  }
  const gateway = await startGateway({ apps });
  async function receiverOf(target, host = "any.test") {
    const response = await gateway.request(target, { headers: { host } });
    return response.status === 200 ? response.json.app : response.status;
  }
  return { ...gateway, receiverOf };
}

describe("choosing the app", () => {
  it("goes by exact host, then glob, then apps with none", async () => {
    const { receiverOf } = await gatewayFor({
      rest: {},
      glob: { host: "*.example.test" },
      exact: { host: ["wiki.example.test", "[::1]"] },
      narrow: { host: "docs.example.test", path: "/docs" },
    });
    expect(await receiverOf("/", "WIKI.example.test.:8443")).toBe("exact");
    expect(await receiverOf("/", "[::1]:80")).toBe("exact");
    expect(await receiverOf("/", "a.b.example.test")).toBe("glob");
    expect(await receiverOf("/", "example.test")).toBe("rest");
    expect(await receiverOf("/docs", "docs.example.test")).toBe("narrow");
    expect(await receiverOf("/other", "docs.example.test")).toBe(404);
  });

  it("goes by the longest prefix of whole segments", async () => {
    const { receiverOf } = await gatewayFor({ root: {}, a: { path: "/a" }, ab: { path: "/a/b" } });
    const targets = ["/", "/ab", "/a", "/a/", "/%61/bc", "/a/b/c", "/a%2Fb"];
    expect(await Promise.all(targets.map((target) => receiverOf(target)))).toEqual([
      "root",
      "root",
      "a",
      "a",
      "a",
      "ab",
      "root",
    ]);
  });

  it("answers 404 with no app, and 403 with no rule", async () => {
    const { receiverOf } = await gatewayFor({ a: { path: "/a", chains: { "/a/open": "anon" } } });
    expect([await receiverOf("/b"), await receiverOf("/a/closed")]).toEqual([404, 403]);
  });

  it("asks another app's rule when a reading leads into its prefix", async () => {
    const gateway = await gatewayFor({ root: {}, admin: { path: "/Admin", chains: { "/**": "noAccess" } } });
    const targets = ["/Admin/x", "/admin/x", "/ADMIN/x", "/Admin;a/x", "//Admin/x", "/Admin%2Fx"];
    expect(await statusesOf(gateway, targets)).toEqual(allWith(403, targets));
  });

  it("serves a prefix that grows when its case is ignored", async () => {
    const { receiverOf } = await gatewayFor({ street: { path: "/straße" } });
    expect(await receiverOf("/stra%C3%9Fe/1")).toBe("street");
  });
});

describe("pathCase", () => {
  it.each([
    ["both", { "/open/a": 200, "/OPEN/a": 403, "/open/toShut": 403, "/open/TOSHUT": 403 }],
    ["sensitive", { "/open/a": 200, "/OPEN/a": 403, "/open/toShut": 403, "/open/TOSHUT": 200 }],
    ["insensitive", { "/open/a": 200, "/OPEN/a": 200, "/open/toShut": 403, "/open/TOSHUT": 403 }],
  ])("%s keeps its readings of letter case", async (pathCase, expected) => {
    const gateway = await guard({ "/open/toShut": "noAccess", "/open/**": "anon" }, { app: { pathCase } });
    expect(await statusesOf(gateway, Object.keys(expected))).toEqual(expected);
  });

  it("insensitive holds for the app's prefix too", async () => {
    const { receiverOf } = await gatewayFor({ root: {}, wiki: { path: "/wiki", pathCase: "insensitive" } });
    expect(await receiverOf("/WIKI/a")).toBe("wiki");
  });
});

describe("mode: report", () => {
  const chains = { "/in": "authc", "/shut": "noAccess", "/tls": "ssl", "/open": "anon" };

  it("logs a login, a denial and a missing rule, and lets them through", async () => {
    const gateway = await guard(chains, { app: { mode: "report" } });
    const targets = ["/in", "/shut", "/no-rule", "/open"];
    expect(await statusesOf(gateway, targets)).toEqual(allWith(200, targets));
    expect(
      gateway.logs.filter((line) => line.wouldBe).map(({ path, wouldBe }) => `${path} ${wouldBe}`),
    ).toEqual(["/in login", "/shut deny", "/no-rule deny"]);
  });

  it("waives no 400, no redirect and no other app's rule", async () => {
    const gateway = await gatewayFor({
      trial: { mode: "report", chains },
      admin: { path: "/admin", chains: { "/**": "noAccess" } },
    });
    const expected = { "/in/../open": 400, "/tls": 302, "/admin;x/a": 403, "/ADMIN/a": 403, "/in": 200 };
    expect(await statusesOf(gateway, Object.keys(expected))).toEqual(expected);
  });
});
