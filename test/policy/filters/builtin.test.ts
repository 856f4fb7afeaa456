import { beforeAll, describe, expect, it } from "vitest";
import { FILTERS } from "../../../src/policy/filters/table.ts";
import { AS_SCRIPT, basic } from "../../support/client.ts";
import { guard, PASSWORD } from "../../support/gateway.ts";

/** What a script gets: anonymous, as alice (admin, `*`), as bob (editor) and as carol (nothing). */
const BY_SUBJECT = [
  ["anon", 200, 200, 200, 200],
  ["noSessionCreation, invalidRequest", 200, 200, 200, 200],
  ["authc", 401, 200, 200, 200],
  ["user", 401, 200, 200, 200],
  ["authcBasic", 401, 200, 200, 200],
  ["guest", 200, 403, 403, 403],
  ["noAccess", 403, 403, 403, 403],
  ["anon, roles[admin]", 401, 200, 403, 403],
  ["roles[Admin]", 401, 403, 403, 403],
  ["roles[admin, editor]", 401, 403, 403, 403],
  ["roles[admin], roles[editor]", 401, 403, 403, 403],
  ["anyRole[admin, editor]", 401, 200, 200, 403],
  ["perms[doc:read, audit:read]", 401, 200, 200, 403],
  ["perms[doc:read, doc:delete]", 401, 200, 403, 403],
  ['perms["doc:read,write"]', 401, 200, 200, 403],
  ["perms[otemon:admin]", 401, 403, 403, 403],
  ["anyPerm[doc:delete, report:view]", 401, 200, 200, 403],
  ["named[bob, carol]", 401, 403, 200, 200],
  ["rest[doc]", 401, 200, 200, 403],
];

const CHAINS = {
  ...Object.fromEntries(BY_SUBJECT.map(([chain], index) => [`/${index}`, chain])),
  "/rest": "rest[doc]",
  "/basic": "authcBasic, roles[editor]",
  "/basic/writes": "authcBasic[POST, put]",
  "/basic/optional": "authcBasic[permissive]",
  "/ip": "ip[10.0.0.0/8, !10.0.9.0/24, 2001:db8::/32, fe80::/10, ::ffff:192.0.2.0/120]",
  "/ssl/**": "ssl",
  "/ssl8443": "ssl[8443]",
  "/port": "port[8081]",
  "/port80": "port",
  "/logout": "logout",
};

let gateway: Awaited<ReturnType<typeof guard>>;
const cookies = [undefined];

beforeAll(async () => {
  gateway = await guard(CHAINS, { settings: { trustedProxies: ["127.0.0.1"] } });
  for (const name of ["alice", "bob", "carol"]) {
    cookies.push(await gateway.login(name));
  }
});

function ask(target, { headers = {}, ...options } = {}) {
  return gateway.request(target, { ...options, headers: { ...AS_SCRIPT, ...headers } });
}

describe("filters that ask who is there", () => {
  it.each(BY_SUBJECT.map(([chain, ...statuses], index) => [chain, statuses, index]))(
    "%s answers %j",
    async (_chain, statuses, index) => {
      const responses = await Promise.all(cookies.map((cookie) => ask(`/${index}`, { cookie })));
      expect(responses.map(({ status }) => status)).toEqual(statuses);
    },
  );

  it.each([
    ["authc", "login"],
    ["user", "pass"],
    ["guest", "deny"],
  ])("%s says %s of someone only remembered", (name, kind) => {
    const filter = FILTERS.get(name).create(undefined);
    expect(filter({ subject: { name: "bob", authenticated: false } })).toMatchObject({ kind });
  });

  it("rest asks for the action of the method, and of an override", async () => {
    const cookie = cookies[2];
    const actions = { POST: "create", MKCOL: "create", PUT: "update", DELETE: "delete", PATCH: "patch" };
    for (const [method, action] of Object.entries(actions)) {
      expect((await ask("/rest", { cookie, method })).status).toBe(403);
      await expect.poll(() => gateway.logs.at(-1).reason).toBe(`needs permission doc:${action}`);
    }
    for (const method of ["HEAD", "OPTIONS"]) {
      expect((await ask("/rest", { cookie, method })).status).toBe(200);
    }
    expect((await ask("/rest?_method=DELETE", { cookie })).status).toBe(403);
    expect((await ask("/rest?_method=read:x", { cookie })).status).toBe(403);
  });

  it("logout ends the session, and never reaches the app", async () => {
    const cookie = await gateway.login("bob");
    expect((await ask("/rest", { cookie })).status).toBe(200);
    await ask("/logout", { cookie });
    expect((await ask("/rest", { cookie })).status).toBe(401);
    expect(gateway.app.seen.map(({ url }) => url)).not.toContain("/logout");
  });
});

describe("authcBasic", () => {
  it("challenges, then hands the account to the next filter, and makes no session", async () => {
    expect((await ask("/basic")).headers["www-authenticate"]).toMatch(/^Basic realm=/);
    expect((await ask("/basic", { headers: basic("bob", "wrong") })).status).toBe(401);
    expect((await ask("/basic", { headers: basic("dave", PASSWORD) })).status).toBe(401);
    expect((await ask("/basic", { headers: basic("carol", PASSWORD) })).status).toBe(403);

    const { json, setCookies } = await ask("/basic", { headers: basic("bob", PASSWORD) });
    expect(json.headers["remote-user"]).toBe("bob");
    expect(json.headers.authorization).toBeUndefined();
    expect(setCookies).toEqual([]);
  });

  it("guards only the methods listed", async () => {
    expect((await ask("/basic/writes")).status).toBe(200);
    expect((await ask("/basic/writes", { method: "PUT" })).status).toBe(401);
    expect((await ask("/basic/writes?_method=PUT")).status).toBe(401);
  });

  it("lets in no credentials when permissive, but not wrong ones", async () => {
    expect((await ask("/basic/optional")).status).toBe(200);
    expect((await ask("/basic/optional", { headers: basic("bob", "wrong") })).status).toBe(401);
  });
});

describe("ip", () => {
  it.each([
    ["10.1.2.3", 200],
    ["::ffff:10.1.2.3", 200],
    ["10.0.9.1", 403],
    ["::ffff:a00:901", 403],
    ["11.0.0.1", 403],
    ["192.0.2.7", 200],
    ["2001:db8::1", 200],
    ["2001:db9::1", 403],
    ["fe80::1%eth0.7", 200],
    ["unknown", 403],
    ["10.1.2.3, 11.0.0.1", 403],
  ])("answers a client at %s with %i", async (address, status) => {
    expect((await ask("/ip", { headers: { "x-forwarded-for": address } })).status).toBe(status);
  });

  it("believes only a trusted proxy", async () => {
    const direct = await guard({ "/near": "ip[127.0.0.1]", "/far": "ip[10.0.0.0/8]" });
    const headers = { "x-forwarded-for": "10.1.2.3" };
    expect((await direct.request("/near", { headers })).status).toBe(200);
    expect((await direct.request("/far", { headers })).status).toBe(403);
  });
});

describe("ssl and port", () => {
  it.each([
    ["http", "a.test:8080", "/ssl/%2F?q=[1]", "https://a.test/ssl/%2F?q=[1]"],
    ["http", "a.test:443", "/ssl", "https://a.test/ssl"],
    ["https", "a.test", "/ssl", undefined],
    ["https", "a.test", "/ssl8443", "https://a.test:8443/ssl8443"],
    ["https", "a.test:8443", "/ssl8443", undefined],
    ["http", "a.test", "/port", "http://a.test:8081/port"],
    ["https", "a.test", "/port", "https://a.test:8081/port"],
    ["http", "a.test:8081", "/port", undefined],
    ["https", "a.test", "/port80", "http://a.test/port80"],
  ])("sends %s://%s%s to %s", async (scheme, host, target, location) => {
    const response = await ask(target, { headers: { host, "x-forwarded-proto": scheme } });
    expect(response).toMatchObject({ status: location === undefined ? 200 : 302, location });
  });

  it("keeps the method of a write", async () => {
    expect((await ask("/ssl", { method: "POST" })).status).toBe(307);
  });
});
