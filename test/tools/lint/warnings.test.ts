import { describe, expect, it } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { findWarnings } from "../../../src/tools/lint/lint.ts";
import { configWith, NO_UPSTREAM } from "../../support/config.ts";
import { writeConfig } from "../../support/gateway.ts";

async function warningsOf(chains, options) {
  return findWarnings(await configWith(chains, options));
}

async function codesOf(chains, options) {
  return (await warningsOf(chains, options)).map(({ code }) => code);
}

describe("an unreachable rule", () => {
  it("is reported at its line, with the rule in its way", async () => {
    const file = writeConfig(`apps:
  app:
    upstream: ${NO_UPSTREAM}
    chains:
      /a/**: anon
      /a/b/*.txt: noAccess
`);
    expect(await findWarnings(await loadConfig(file))).toEqual([
      {
        file,
        line: 6,
        column: 7,
        code: "unreachable-rule",
        message: expect.stringContaining("meets `/a/**` (line 5) first"),
        remedy: "move it above line 5, or remove it",
      },
    ]);
  });

  it.each([
    ["two patterns together", ["/a", "/a/*/**", "/a/**"], {}],
    ["two methods together", ["GET /a/**", "OPTIONS /**", "HEAD,OPTIONS /a/b"], {}],
    ["another letter case", ["/Admin/**", "/admin/x"], { pathCase: "insensitive" }],
    ["the app's prefix", ["/wiki/**", "/**"], { path: "/wiki" }],
  ])("is found behind %s", async (_title, keys, app) => {
    const warnings = await warningsOf(Object.fromEntries(keys.map((key) => [key, "anon"])), { app });
    expect(warnings).toMatchObject([
      { message: expect.stringContaining(`\`${keys.at(-1)}\` is never reached`) },
    ]);
  });

  it("is not one that keeps some path, method or spelling", async () => {
    const keys = ["/a/*", "/a/**", "GET /b/**", "/b/x", "/Admin/**", "/admin/x", "/c/x*", "/c/*"];
    expect(await codesOf(Object.fromEntries(keys.map((key) => [key, "anon"])))).toEqual([]);
  });
});

describe("an open suffix rule", () => {
  it("is reported with an example, and the last folder that it cuts into", async () => {
    const chains = {
      "/**/*.js": "anon",
      "/admin/**": "roles[admin]",
      "/ops/**": "ip[10.0.0.0/8]",
      "/**": "authc",
    };
    expect(await warningsOf(chains)).toMatchObject([
      { code: "open-suffix", message: expect.stringContaining("such as `/ops/x.js` inside `/ops/**`") },
    ]);
  });

  it.each([
    ["before the catch-all", { "/**/*.js": "anon", "/**": "authc" }],
    ["after the folder", { "/admin/**": "authc", "/**/*.js": "anon" }],
    ["in another folder", { "/static/**/*.js": "anon", "/admin/**": "authc" }],
    ["that names the folder", { "/admin/**/*.js": "anon", "/admin/**": "authc" }],
    ["before an open folder", { "/**/*.js": "anon", "/public/**": "anon" }],
    ["that is not open", { "/**/*.js": "user", "/admin/**": "authc" }],
    ["for another method", { "GET /**/*.js": "anon", "OPTIONS /admin/**": "authc" }],
  ])("is fine %s", async (_title, chains) => {
    expect(await codesOf(chains)).toEqual([]);
  });

  it("is fine before the catch-all of an app with a prefix", async () => {
    expect(await codesOf({ "/**/*.js": "anon", "/wiki/**": "authc" }, { app: { path: "/wiki" } })).toEqual(
      [],
    );
  });
});

describe("a right that nobody can hold", () => {
  const settings = { roles: { editor: ["doc:read,write"], spare: [] } };

  it("is reported for roles, permissions and accounts", async () => {
    const chains = {
      "/a": "roles[editr]",
      "/b": "anyPerm[doc:read, doc:purge]",
      "/c": "named[alcie]",
      "/d": "rest[blog]",
    };
    expect(await warningsOf(chains, { settings })).toMatchObject([
      { code: "unheld-role", remedy: "did you mean `editor`?" },
      { code: "unheld-permission", message: expect.stringContaining("`doc:purge`") },
      { code: "unknown-account", remedy: "did you mean `alice`?" },
      { code: "unheld-permission", message: expect.stringContaining("`blog:read`") },
    ]);
  });

  it("is not one that an account or `roles:` offers", async () => {
    const chains = {
      "/a": "roles[admin, spare]",
      "/b": "perms[audit:read, doc:write:7]",
      "/c": "named[bob], rest[doc]",
    };
    expect(await codesOf(chains, { settings })).toEqual([]);
  });

  it("includes a permission of the gateway's own, which `*` does not bring", async () => {
    expect(await codesOf({ "/a": "perms[otemon:admin]", "/b": "perms[any:thing]" })).toEqual([
      "unheld-permission",
    ]);
  });

  it("is not guessed at where a realm cannot list its accounts", async () => {
    const config = await configWith({ "/a": "roles[unheard]" });
    const realms = config.realms.map((plan) => ({ ...plan, accounts: undefined }));
    expect(await findWarnings(config)).toHaveLength(1);
    expect(await findWarnings({ ...config, realms })).toEqual([]);
  });
});

describe("a redirect that loops", () => {
  const chains = {
    "/out": "logout",
    "/secure-out": "ssl, logout",
    "/sorry": "user",
    "/inside": "ip[10.0.0.0/8]",
    "/**": "roles[admin]",
  };

  it.each([
    [{ afterLogoutUrl: "/out?bye" }],
    [{ afterLogoutUrl: "/secure-out" }],
    [{ afterLogoutUrl: "/_auth/logout" }],
    [{ afterLogoutUrl: "https://a.example.com/out" }],
    [{ unauthorizedUrl: "/403" }],
    [{ unauthorizedUrl: "/out" }],
  ])("is reported for %j", async (login) => {
    const config = await configWith(chains, {
      app: { host: "*.example.com", mode: "report" },
      settings: { login },
    });
    const { line } = config.source.positionOf(["login", Object.keys(login)[0]]);
    expect(await findWarnings(config)).toMatchObject([{ code: "redirect-loop", line }]);
  });

  it.each([
    [{ afterLogoutUrl: "/" }],
    [{ afterLogoutUrl: "https://elsewhere.example/out" }],
    [{ unauthorizedUrl: "/sorry" }],
    [{ unauthorizedUrl: "/login" }],
    [{ unauthorizedUrl: "/inside" }],
  ])("is not reported for %j", async (login) => {
    expect(await codesOf(chains, { app: { login } })).toEqual([]);
  });
});

describe("a plug-in filter", () => {
  it("is never run for a warning", async () => {
    const settings = { filters: { broken: "broken.mjs" }, login: { unauthorizedUrl: "/403" } };
    const files = { "broken.mjs": "export default () => { throw new Error('it ran'); };" };
    expect(await codesOf({ "POST /a": "broken", "/**": "broken" }, { settings, files })).toEqual([]);
  });
});

describe("a POST that is looser than PUT, PATCH or DELETE", () => {
  it.each([
    [{ "DELETE /api/**": "roles[admin]", "/**": "user" }, "anyone remembered may POST"],
    [{ "POST /hook": "anon", "/**": "authc" }, "at `/hook`, anyone may POST"],
    [{ "PUT /api/**": "roles[admin]", "/api/docs/**": "roles[editor]" }, "someone with only `editor`"],
    [
      { "DELETE /**/*.pdf": "ip[10.0.0.0/8]", "/files/**": "anon", "/**": "noAccess" },
      "fails `ip[10.0.0.0/8]`",
    ],
    [{ "DELETE /a": "roles[admin]", "/**": "anyRole[admin, editor]" }, "only `editor`"],
    [{ "/api/**": "authcBasic[PUT, DELETE]" }, "anyone may POST"],
    [{ "GET,POST /**": "authc" }, "but not DELETE"],
  ])("is reported for %j", async (chains, words) => {
    expect(await warningsOf(chains)).toContainEqual(
      expect.objectContaining({ code: "loose-post", message: expect.stringContaining(words) }),
    );
  });

  it.each([
    [{ "POST,PUT,PATCH,DELETE /api/**": "roles[admin]", "/**": "anon" }],
    [{ "POST /api/**": "authc, roles[admin]", "/**": "user" }],
    [{ "DELETE /api/**": "perms[doc:delete]", "/**": "roles[admin]" }],
    [{ "DELETE /api/**": "ssl, roles[admin]", "/**": "roles[admin]" }],
    [{ "DELETE /api/**": "roles[admin]", "GET /**": "anon" }],
  ])("is not reported for %j", async (chains) => {
    expect(await codesOf(chains)).toEqual([]);
  });

  it("is reported for `rest` only if a role may create and not delete", async () => {
    const rolesOf = (actions) => ({ settings: { roles: { author: [`doc:${actions}`] } } });
    expect(await warningsOf({ "/**": "rest[doc]" }, rolesOf("read,create"))).toMatchObject([
      { code: "loose-post", message: expect.stringContaining("role `author` may POST") },
    ]);
    expect(await codesOf({ "/**": "rest[doc]" }, rolesOf("create,update,delete"))).toEqual([]);
  });
});

describe("exposure", () => {
  it.each([
    [{ listen: "0.0.0.0:8080" }, ["public-without-tls"]],
    [{ listen: "[::]:8080" }, ["public-without-tls"]],
    [{ listen: "0.0.0.0:8080", trustedProxies: ["10.0.0.0/8"] }, []],
    [{ listen: "[::1]:8080" }, []],
    [{ listen: "localhost:8080" }, []],
  ])("with %j is %j", async (settings, codes) => {
    expect(await codesOf({ "/**": "anon" }, { settings })).toEqual(codes);
  });

  it("is none with TLS", async () => {
    const config = await configWith({ "/**": "anon" }, { settings: { listen: "0.0.0.0:8443" } });
    expect(await findWarnings({ ...config, tls: {} })).toEqual([]);
  });

  it("includes clear-text passwords", async () => {
    const realms = [{ type: "file", path: "users.yaml", credentials: { algorithm: "plain" } }];
    const users = { alice: { password: "open sesame" } };
    const config = await configWith({ "/**": "authc" }, { settings: { realms }, users });
    const { line } = config.source.positionOf(["realms", 0, "credentials"], "key");
    expect(await findWarnings(config)).toMatchObject([{ code: "clear-text-passwords", line }]);
  });
});

describe("a large policy", () => {
  /** Counts how often the lint looks at any rule's pattern, which unlike time is the same on every machine. */
  async function lint(groups) {
    const chains = {};
    for (let index = 0; index < groups; index++) {
      chains[`/**/*.e${index}`] = "anon";
      chains[`DELETE /a${index}/**`] = "roles[admin]";
      chains[`/a${index}/**`] = "authc";
      chains[`/a${index}/hidden`] = "authc";
    }
    const config = await configWith(chains);
    let looks = 0;
    for (const rule of config.apps[0].rules.all) {
      const { pattern } = rule;
      Object.defineProperty(rule, "pattern", { get: () => ++looks && pattern });
    }
    const warnings = await findWarnings(config);
    return { looks, unreachable: warnings.filter(({ code }) => code === "unreachable-rule").length };
  }

  it("takes work in proportion to its size", async () => {
    const [small, large] = [await lint(50), await lint(250)];
    expect(large.unreachable).toBe(250);
    expect(large.looks).toBeLessThan(small.looks * 6);
  });
});
