import { describe, expect, it } from "vitest";
import { AS_BROWSER, AS_SCRIPT } from "../support/client.ts";
import { guard, PASSWORD, startGateway } from "../support/gateway.ts";
import { startEchoApp } from "../support/upstream.ts";

const CHAINS = { "/public/**": "anon", "/**": "authc" };
const ALICE = { username: "alice", password: PASSWORD };

describe("the login form", () => {
  it("leads back to exactly the page that was asked for", async () => {
    const gateway = await guard(CHAINS);
    const target = '/a%2Fb/%E4%B8%AD;v=1?q=a+b&r=%26&s=["x"|y]&';
    const asked = await gateway.request(target);
    expect(asked).toMatchObject({ status: 302, location: `/login?next=${encodeURIComponent(target)}` });
    expect(asked.setCookies).toEqual([]);

    const { status, location, cookie } = await gateway.request(asked.location, { form: ALICE });
    expect({ status, location }).toEqual({ status: 303, location: target });
    expect((await gateway.request(target, { cookie })).json.url).toBe(target);
  });

  it("leads back to a target that starts like a host, and to one of nearly 8 KiB", async () => {
    const gateway = await guard(CHAINS);
    for (const target of ["//a/b", `/search?${"a=/b/c".repeat(1300)}`]) {
      const { location } = await gateway.request((await gateway.request(target)).location, { form: ALICE });
      expect(new URL(location, gateway.url).href).toBe(gateway.url + target);
    }
  });

  it("leads to successUrl when no page was asked for", async () => {
    const gateway = await guard(CHAINS, { settings: { login: { successUrl: "/home?from=登录" } } });
    await gateway.request("/favicon.ico");
    expect((await gateway.request("/login", { form: ALICE })).location).toBe("/home?from=%E7%99%BB%E5%BD%95");
  });

  it("says the same of an unknown name, a wrong password and a disabled account's wrong password", async () => {
    const gateway = await guard(CHAINS);
    const pages = new Set();
    for (const username of ["alice", "nobody", "dave"]) {
      const { status, text, setCookies } = await gateway.request("/login", {
        form: { username, password: "no" },
      });
      expect({ status, setCookies }).toEqual({ status: 401, setCookies: [] });
      pages.add(text.replace(`value="${username}"`, ""));
    }
    expect([...pages]).toEqual([expect.stringContaining("The username or password is wrong.")]);
  });

  it("tells of a disabled account only after the right password", async () => {
    const gateway = await guard(CHAINS);
    const { status, json } = await gateway.request("/login", {
      json: { username: "dave", password: PASSWORD },
    });
    expect({ status, reason: json.reason }).toEqual({ status: 401, reason: "disabled" });
  });

  it("tells an unknown account from a wrong password with revealErrors", async () => {
    const gateway = await guard(CHAINS, { settings: { login: { revealErrors: true } } });
    const reasonFor = async (username) =>
      (await gateway.request("/login", { json: { username, password: "no" } })).json.reason;
    expect([await reasonFor("nobody"), await reasonFor("alice")]).toEqual([
      "unknownAccount",
      "wrongPassword",
    ]);
  });

  it("keeps what was typed as text", async () => {
    const gateway = await guard(CHAINS);
    const { text } = await gateway.request("/login", {
      form: { username: '"><b>', password: "x", next: '/"><i>' },
    });
    expect(text).not.toMatch(/<b>|<i>/);
    expect(text).toContain('value="&#34;&#62;&#60;b&#62;"');
  });

  it("says that a form was not sent when the session had ended", async () => {
    const gateway = await guard(CHAINS);
    const cookie = await gateway.login("alice");
    gateway.clock.advance(31 * 60_000);
    const { status, location } = await gateway.request("/save", {
      form: { a: "b" },
      cookie,
      headers: AS_BROWSER,
    });
    expect(status).toBe(303);
    expect((await gateway.request(location)).text).toContain("Your form was not sent");
    expect(gateway.app.seen).toEqual([]);
  });

  it("blames cookies only when a good login comes straight back from the form", async () => {
    const gateway = await guard(CHAINS);
    const fromForm = { headers: { referer: `${gateway.url}/login?next=%2Fa` } };
    const blames = async (options) =>
      (await gateway.request("/login?next=%2Fa", options)).text.includes("Allow cookies");
    expect(await blames(fromForm)).toBe(false);
    await gateway.request("/login?next=%2Fa", { form: ALICE });
    expect([await blames(fromForm), await blames({})]).toEqual([true, false]);
    gateway.clock.advance(60_000);
    expect(await blames(fromForm)).toBe(false);
  });

  it("is never cached or framed, and may load nothing", async () => {
    const { headers } = await (await guard(CHAINS)).request("/login");
    expect(headers["cache-control"]).toBe("no-store");
    expect(headers["content-security-policy"]).toMatch(
      /^default-src 'none'; style-src 'sha256-[^ ]+';.*frame-ancestors 'none'/,
    );
  });

  it("leaves /login to the app when there is no realm, or when the form lives elsewhere", async () => {
    const open = await guard({ "/**": "anon" }, { settings: { realms: [] } });
    expect((await open.request("/login")).json.url).toBe("/login");
    const moved = await guard(
      { "/login": "anon", "/**": "authc" },
      { app: { login: { url: "/_auth/login" } } },
    );
    expect((await moved.request("/login")).json.url).toBe("/login");
    expect((await moved.request("/x")).location).toBe("/_auth/login?next=%2Fx");
    expect(await moved.login("bob", { at: "/_auth/login" })).toMatch(/^otemon_session=/);
  });
});

describe("posting to the login", () => {
  it("answers JSON with JSON", async () => {
    const gateway = await guard(CHAINS);
    const good = await gateway.request("/login", { json: { ...ALICE, next: "/a" } });
    expect(good).toMatchObject({ status: 200, json: { username: "alice", authenticated: true, next: "/a" } });
    expect((await gateway.request("/a", { cookie: good.cookie })).status).toBe(200);
    const bad = await gateway.request("/login", { json: { ...ALICE, password: "no" } });
    expect(bad).toMatchObject({
      status: 401,
      json: { error: "unauthenticated", reason: "invalidCredentials" },
    });
  });

  it("takes a multipart form", async () => {
    const gateway = await guard(CHAINS);
    const body = new FormData();
    body.set("username", "alice");
    body.set("password", PASSWORD);
    expect((await fetch(`${gateway.url}/login`, { method: "POST", body })).status).toBe(200);
  });

  it.each([
    [400, "application/json", `{"password": "${PASSWORD}`],
    [400, "application/json", "[]"],
    [401, "application/json", '{"username": "alice", "password": {"$ne": ""}}'],
    [401, "application/json", '{"username": "constructor", "password": "x"}'],
    [401, "application/json", '{"username": "alice", "password": ""}'],
    [415, "text/plain", "username=alice"],
    [413, "application/json", " ".repeat(16 * 1024 + 1)],
  ])("gives %i for a bad %s body (%#)", async (status, type, body) => {
    const gateway = await guard(CHAINS);
    for (const framing of [{}, { "transfer-encoding": "chunked" }]) {
      const response = await gateway.request("/login", {
        body,
        headers: { "content-type": type, ...framing },
      });
      expect(response).toMatchObject({ status, setCookies: [] });
      expect(response.text + JSON.stringify(gateway.logs)).not.toContain(PASSWORD);
    }
  });

  it.each([
    [403, { "sec-fetch-site": "cross-site" }],
    [403, { "sec-fetch-site": "same-site" }],
    [403, { origin: "http://elsewhere.test" }],
    [403, { origin: "null" }],
    [403, { host: "app.test", origin: "http://app.test:81" }],
    [303, { host: "app.test", origin: "https://app.test" }],
    [303, { "sec-fetch-site": "same-origin" }],
  ])("gives %i when the browser says %o", async (status, headers) => {
    expect((await (await guard(CHAINS)).request("/login", { form: ALICE, headers })).status).toBe(status);
  });

  it("sets a cookie that scripts cannot read, and that is Secure only over HTTPS", async () => {
    const gateway = await guard(CHAINS, { settings: { trustedProxies: ["127.0.0.1"] } });
    const plain = await gateway.request("/login", { form: ALICE });
    expect(plain.setCookies).toEqual([
      expect.stringMatching(/^otemon_session=[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax$/),
      expect.stringMatching(/^otemon_device=[\w-]{44}; Max-Age=\d+; Path=\/; HttpOnly; SameSite=Lax$/),
    ]);
    const secure = await gateway.request("/login", {
      form: ALICE,
      headers: { "x-forwarded-proto": "https" },
    });
    expect(secure.setCookies).toEqual(Array(2).fill(expect.stringContaining("; Secure")));
  });

  it("knows only the realms of the app that is being signed in to", async () => {
    const app = await startEchoApp();
    const chains = { "/**": "authc" };
    const gateway = await startGateway(
      {
        realms: [
          { type: "file", path: "users.yaml" },
          { type: "file", name: "empty", path: "empty.yaml" },
        ],
        apps: {
          a: { upstream: app.url, path: "/a", chains },
          b: { upstream: app.url, path: "/b", realms: ["empty"], chains },
        },
      },
      { files: { "empty.yaml": "users: {}" } },
    );
    expect((await gateway.request("/login?next=/b/x", { form: ALICE })).status).toBe(401);
    const cookie = await gateway.login("alice");
    expect((await gateway.request("/a/x", { cookie })).status).toBe(200);
    expect((await gateway.request("/b/x", { cookie })).status).toBe(302);
  });
});

describe("an app's own login", () => {
  const app = {
    login: {
      page: "upstream",
      url: "/user/login",
      submitUrl: "/user/doLogin",
      fields: { username: "u", password: "p" },
    },
    responses: {
      unauthenticated: { status: 200, body: { code: 4001, ok: false, id: "007", to: "{loginUrl}" } },
      forbidden: { body: { code: 4003 } },
      loginSuccess: { body: { code: 0, data: { user: "{username}", roles: "{roles}" } } },
      loginFailure: { status: 200, body: { code: 1, msg: "{message}" } },
    },
  };
  const chains = { "/admin": "roles[admin]", "/**": "authc" };

  it("is drawn by the app and taken by the gateway", async () => {
    const gateway = await guard(chains, { app });
    const { location } = await gateway.request("/deep?x=1");
    expect((await gateway.request(location)).json.url).toBe("/user/login?next=%2Fdeep%3Fx%3D1");

    const headers = { referer: gateway.url + location };
    const bad = await gateway.request("/user/doLogin", { form: { u: "bob", p: "no" }, headers });
    expect(bad).toMatchObject({ status: 303, location: `${location}&error=invalidCredentials` });
    const good = await gateway.request("/user/doLogin", { form: { u: "bob", p: PASSWORD }, headers });
    expect(good).toMatchObject({ status: 303, location: "/deep?x=1" });
    expect(gateway.app.seen.map(({ method }) => method)).toEqual(["GET"]);
  });

  it("answers its front end in the shapes that it expects", async () => {
    const gateway = await guard(chains, { app });
    const unknown = await gateway.request("/x", { headers: AS_SCRIPT });
    expect([unknown.status, unknown.json]).toEqual([
      200,
      { code: 4001, ok: false, id: "007", to: "/user/login" },
    ]);
    const bad = await gateway.request("/user/doLogin", { json: { u: "bob", p: "no" } });
    expect([bad.status, bad.json]).toEqual([200, { code: 1, msg: "The username or password is wrong." }]);
    const good = await gateway.request("/user/doLogin", { json: { u: "bob", p: PASSWORD } });
    expect(good.json).toEqual({ code: 0, data: { user: "bob", roles: ["editor"] } });
    const refused = await gateway.request("/admin", { cookie: good.cookie, headers: AS_SCRIPT });
    expect([refused.status, refused.json]).toEqual([403, { code: 4003 }]);
    expect(gateway.app.seen).toEqual([]);
  });
});
