import { describe, expect, it } from "vitest";
import { withRealms } from "../../../src/cli/realms.ts";
import { parsePermission } from "../../../src/policy/permission.ts";
import { explain } from "../../../src/tools/explain/explain.ts";
import { buildMatrix } from "../../../src/tools/explain/matrix.ts";
import { configWith, NO_UPSTREAM } from "../../support/config.ts";
import { toYaml, USERS } from "../../support/gateway.ts";

const CHAINS = {
  "/admin/**": "authc, roles[admin], ip[10.0.0.0/8]",
  "/vault": "mfa",
  "/api/**": "authcBearer, rateLimit[1/1h], perms[doc:read]",
  "/文档/**": "noAccess",
  "/**": "user",
};

function ask(config, request, rest = {}) {
  const [method, url] = request.split(" ");
  return withRealms(config, (directory) => explain({ config, directory }, { method, url, ...rest }));
}

describe("explain", () => {
  it("gives each reading, its rule's line, each verdict and what is missing", async () => {
    const config = await configWith(CHAINS);
    const { line } = config.source.positionOf(["apps", "app", "chains", "/admin/**"], "key");
    expect(await ask(config, "get /admin;x/users", { user: "bob" })).toMatchObject({
      decision: "deny",
      reason: "needs role admin; has editor",
      app: "app",
      subject: { name: "bob", realm: "file", roles: ["editor"] },
      readings: [
        {
          method: "GET",
          path: "/admin;x/users",
          rule: { text: "/**" },
          filters: [{ filter: "user", verdict: "pass" }],
        },
        {
          path: "/admin/users",
          rule: { text: "/admin/**", line },
          filters: [{ verdict: "pass" }, { verdict: "deny" }, { verdict: "skipped" }],
        },
      ],
    });
  });

  it.each([
    ["GET /admin", { user: "alice", address: "::ffff:10.0.0.1" }, "allow"],
    ["GET /admin", { user: "alice" }, "deny"],
    ["GET /admin", { user: "alice", remembered: true }, "login"],
    ["GET /x", { user: "alice", remembered: true }, "allow"],
    ["GET /x", { user: "dave" }, "login"],
    ["GET /x", { roles: [] }, "allow"],
    ["GET /x", { user: "bob", bearer: true }, "login"],
    ["GET /api/x", { user: "bob", bearer: true }, "allow"],
    ["GET /api/x", { permissions: [parsePermission("doc:*")] }, "allow"],
    ["GET /vault", { user: "alice" }, "login"],
    ["GET /vault", { user: "alice", mfa: true }, "allow"],
    ["GET /文档/a", { user: "alice" }, "deny"],
    ["GET http://localhost/x/../admin", {}, "invalid"],
    ["GET *", {}, "invalid"],
    ["POST /login", {}, "allow"],
    ["POST /login", { headers: { Origin: "https://other.example" } }, "deny"],
  ])("decides %s for %j: %s", async (request, visitor, decision) => {
    expect((await ask(await configWith(CHAINS), request, visitor)).decision).toBe(decision);
  });

  it("says what mode: report lets through, and what enforcing would do", async () => {
    const config = await configWith(CHAINS, { app: { mode: "report" } });
    expect(await ask(config, "GET /admin", { user: "bob" })).toMatchObject({
      decision: "allow",
      waived: "deny",
    });
    expect(await ask(config, "GET /admin", { enforce: true })).toMatchObject({ decision: "login" });
    expect(await ask(config, "GET /_auth/me")).toMatchObject({ decision: "login", outcome: "gateway" });
  });

  it("leaves the login page to an app that draws its own", async () => {
    const config = await configWith(CHAINS, { app: { login: { page: "upstream" } } });
    expect((await ask(config, "GET /login")).outcome).toBe("allow");
    expect((await ask(config, "POST /login")).outcome).toBe("gateway");
  });

  it("finds an account as the app's realms know it", async () => {
    const realms = [
      { type: "file", path: "users.yaml" },
      { type: "file", name: "partners", path: "partners.yaml", suffix: "@partner" },
    ];
    const files = { "partners.yaml": toYaml({ users: { alice: USERS.carol } }) };
    const config = await configWith(CHAINS, { app: { realms: ["partners"] }, settings: { realms }, files });
    for (const user of ["alice", "alice@partner"]) {
      expect((await ask(config, "GET /x", { user })).subject).toMatchObject({
        name: "alice@partner",
        roles: [],
      });
    }
    expect((await ask(config, "GET /x", { user: "alice", realm: "file" })).decision).toBe("login");
    expect((await ask(config, "GET /x", { user: "bob" })).decision).toBe("login");
  });

  it("takes a bare path only where the host is no question", async () => {
    const app = (host) => ({ upstream: NO_UPSTREAM, host, chains: { "/**": "anon" } });
    const one = await configWith({}, { settings: { apps: { a: app("bücher.test") } } });
    const two = await configWith({}, { settings: { apps: { a: app("bücher.test"), b: app("b.test") } } });
    expect((await ask(one, "GET /x")).app).toBe("a");
    expect((await ask(two, "GET https://BÜCHER.test:8443?x")).app).toBe("a");
    await expect(ask(two, "GET /x")).rejects.toThrow("write a whole URL");
  });

  it.each([
    ["GTE /x", {}, "did you mean `GET`?"],
    ["GET x", {}, "starts with a slash"],
    ["GET /x", { user: "nobody" }, "no account `nobody`"],
    ["GET /x", { remembered: true }, "name a user"],
    ["GET /x", { user: "bob", remembered: true, mfa: true }, "exclude each other"],
    ["GET /x", { address: "10.1" }, "not an IP address"],
  ])("refuses the question %s for %j", async (request, visitor, words) => {
    await expect(ask(await configWith(CHAINS), request, visitor)).rejects.toThrow(words);
  });
});

describe("the matrix", () => {
  it("sets each rule against anonymous and each role, in either mode", async () => {
    const chains = { ...CHAINS, "/late": "anon" };
    const { columns, apps } = await buildMatrix(await configWith(chains, { app: { mode: "report" } }));
    expect(columns).toEqual(["anonymous", "signed in", "admin", "editor"]);
    expect(
      apps[0].rows.map(({ rule, cells, conditions }) => [rule, ...cells, ...conditions].join(" ")),
    ).toEqual([
      "/admin/** login deny allow deny ip[10.0.0.0/8]",
      "/vault login allow allow allow mfa",
      "/api/** login deny allow allow rateLimit[1/1h]",
      "/文档/** deny deny deny deny",
      "/** login allow allow allow",
      "/late unreachable unreachable unreachable unreachable",
    ]);
  });

  it("splits a rule that treats methods differently, leaving out those that never reach it", async () => {
    const config = await configWith({ "PUT /**": "noAccess", "/**": "rest[doc]" });
    const { apps } = await buildMatrix(config, { roles: ["editor"] });
    expect(apps[0].rows.slice(1)).toMatchObject([
      { methods: ["GET"], cells: ["login", "deny", "allow"] },
      { methods: ["POST", "PATCH", "DELETE"], cells: ["login", "deny", "deny"] },
    ]);
  });
});
