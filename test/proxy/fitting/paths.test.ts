import { describe, expect, it } from "vitest";
import { explanationLines } from "../../../src/cli/explanation-text.ts";
import { withRealms } from "../../../src/cli/realms.ts";
import { explain } from "../../../src/tools/explain/explain.ts";
import { auditOf } from "../../support/accounts.ts";
import { configWith } from "../../support/config.ts";
import { rowsOf } from "../../support/fixtures.ts";
import { guard } from "../../support/gateway.ts";
import { allWith, statusesOf } from "../../support/policy.ts";
import { MOUNTS, POLICIES, underPrefix } from "../../support/spellings.ts";
import { ask, CHUNKED, guardWire, head } from "../../support/wire.ts";

const OPEN = { "/**": "anon" };

describe("upstreamPath", () => {
  it.each([
    [
      { path: "/db", upstreamPath: "/pma" },
      "/db",
      {
        "/db": "/pma",
        "/db/": "/pma/",
        "/%64b/a%2F//b;c?/db": "/pma/a%2F//b;c?/db",
        "/db;jsessionid=A": "/pma;jsessionid=A",
      },
    ],
    [
      { path: "/a/b", upstreamPath: "/" },
      "/a/b",
      { "/a/b/": "/", "/a/b/a/b?": "/a/b?", "/a/b;jsessionid=A": "/;jsessionid=A" },
    ],
    [
      { upstreamPath: "/文 档/" },
      "/",
      { "/": "/%E6%96%87%20%E6%A1%A3/", "http://a.test/x": "/%E6%96%87%20%E6%A1%A3/x" },
    ],
    [
      { path: "/café", upstreamPath: "/x", pathCase: "insensitive" },
      "/caf%C3%A9",
      { "/CAF%C3%89/Y": "/x/Y", "/caf%E9/y": "/x/y" },
    ],
  ])("replaces the prefix and nothing else, with %j", async (app, prefix, targets) => {
    const gateway = await guard(OPEN, { app, settings: { trustedProxies: ["127.0.0.1"] } });
    const config = await configWith(OPEN, { app });
    for (const [url, expected] of Object.entries(targets)) {
      const { json } = await gateway.request(url, {
        headers: { host: "a.test", "X-Forwarded-Prefix": "/evil" },
      });
      expect([json.url, json.headers["x-forwarded-prefix"]]).toEqual([expected, prefix]);
      const explanation = await withRealms(config, (directory) =>
        explain({ config, directory }, { method: "GET", url }),
      );
      expect(explanationLines(explanation, "gateway.yaml")).toContain(`  gets   ${expected}`);
    }
  });

  it("sends no prefix to an app that is not moved", async () => {
    const gateway = await guard(OPEN, { app: { path: "/db", rewrite: true } });
    expect((await gateway.request("/db/x")).json.headers).not.toHaveProperty("x-forwarded-prefix");
  });

  it("adds the slash that an app at its own root cannot add", async () => {
    const gateway = await guard(OPEN, { app: { path: "/db", upstreamPath: "/" } });
    expect(await gateway.request("/db?a=1")).toMatchObject({ status: 302, location: "/db/?a=1" });
    expect((await gateway.request("/db", { method: "PROPFIND" })).json.url).toBe("/");
  });
});

describe("a spelling of a protected path, through a moved prefix", () => {
  const cases = MOUNTS.flatMap((app) =>
    Object.entries(POLICIES).map(([name, chains]) => [app, name, chains]),
  );

  it.each(cases)("never reaches the app with %j under %s", async (app, _name, chains) => {
    const { path = "" } = app;
    const gateway = await guard(underPrefix(path, chains), { app });
    const targets = rowsOf("spellings").map(({ target }) => path + target);
    const statuses = await statusesOf(gateway, [...targets, `${path}/public/a.txt`]);
    // Only an app at its own root can take what follows `//` for a host.
    const isHarmless = (target) =>
      path !== "" && app.upstreamPath !== "/" && /^\/[/\\]+[\w.]+[/\\]/.test(target.slice(path.length));
    expect(
      targets.filter((target) => ![302, 400, 404].includes(statuses[target]) && !isHarmless(target)),
    ).toEqual([]);
    expect(statuses[`${path}/public/a.txt`]).toBe(200);
  });

  it("meets the rule of the prefix where that is a script, unless a rule names it", async () => {
    const chains = { "/**/*.css": "anon", "/db/open/**": "anon", "/**": "authc" };
    const gateway = await guard(chains, { app: { path: "/db", upstreamPath: "/tools/db.php" } });
    expect(await statusesOf(gateway, ["/db/x.css", "/db/open/x"])).toEqual({
      "/db/x.css": 302,
      "/db/open/x": 200,
    });
    const atRoot = await guard(chains, { app: { upstreamPath: "/index.php" } });
    expect(await statusesOf(atRoot, ["/x.css", "/db/open/x"])).toEqual({ "/x.css": 302, "/db/open/x": 200 });
  });

  it("meets its rule where the rest starts like a host, or is nothing", async () => {
    const chains = { "/db/admin/**": "authc", "/db/*": "authc", "/**": "anon" };
    const gateway = await guard(chains, { app: { path: "/db", upstreamPath: "/" } });
    const targets = ["/db//host/admin/x", "/db/\\host/admin/x", "/db", "/db;jsessionid=A"];
    expect(await statusesOf(gateway, targets, { method: "POST" })).toEqual(allWith(303, targets));
  });
});

describe("the Destination of a COPY or MOVE", () => {
  async function statusesWith(app, destinations, { method = "MOVE", headers = {} } = {}) {
    const gateway = await guard(
      { "/dav/locked/**": "noAccess", "/**": "anon" },
      { app: { path: "/dav", ...app } },
    );
    const statuses = {};
    for (const destination of destinations) {
      const options = { method, headers: { host: "a.test", destination, ...headers } };
      statuses[destination] = (await gateway.request("/dav/a", options)).status;
    }
    return statuses;
  }

  it("must pass the rules, and cannot leave the app's part of the server", async () => {
    const expected = {
      ...allWith(200, ["http://a.test/dav/b", "/dav/b", "http://alias.test/files/open/b"]),
      ...allWith(403, [
        "http://a.test/dav/locked/b",
        "/dav//locked/b",
        "/dav/%6cocked",
        "http://alias.test/files/open/locked/b",
      ]),
      ...allWith(403, [
        "http://a.test/files/secret",
        "/files/open/b",
        "http://alias.test/files/secret",
        "/dav;x/b",
      ]),
      ...allWith(400, [
        "/dav/../secret",
        "/dav/%2e%2e/secret",
        "http://x/files/open/..;/secret",
        "//a.test/dav/b",
      ]),
      ...allWith(400, [
        "b",
        "http://u@a.test/dav/b",
        "http://a.test\\dav/b",
        "/dav/b, /files/secret",
        "/dav/b?, /dav/locked/b",
        "/dav/b#",
      ]),
    };
    expect(await statusesWith({ upstreamPath: "/files/open" }, Object.keys(expected))).toEqual(expected);
  });

  it.each([
    [{ rewrite: true }, []],
    [{ upstreamPath: "/files", rewrite: "false" }, []],
    [{}, ["Destination: /locked"]],
  ])("with %j, leaves these trailers: %j", async (app, kept) => {
    const gateway = await guardWire(app);
    const { server } = await gateway.open(
      ask("MOVE /a", CHUNKED) + head("0", "Destination: /locked", "X-Sum: 1"),
    );
    expect((await server.message()).trailers).toEqual([...kept, "X-Sum: 1"]);
  });

  it("is not judged by the rules of another server, and the log says so", async () => {
    const root = { upstream: "http://127.0.0.1:9", chains: OPEN };
    const gateway = await guard(OPEN, {
      settings: { apps: { root, dav: { ...root, path: "/dav", rewrite: true } } },
    });
    const { status } = await gateway.request("/dav/a", {
      method: "MOVE",
      headers: { destination: "/private/a" },
    });
    expect([status, auditOf(gateway, "refusal")[0].reason]).toEqual([
      403,
      "the Destination header leads out of this app",
    ]);
  });

  it("is judged under an overridden method, without translation, and without a move", async () => {
    const override = { method: "POST", headers: { "x-http-method-override": "COPY" } };
    expect(await statusesWith({ rewrite: true }, ["/dav/locked/b"], override)).toEqual({
      "/dav/locked/b": 403,
    });
    const untranslated = { "/files/locked/b": 403, "/dav/b": 403, "/files/b": 200 };
    const app = { upstreamPath: "/files", rewrite: "false" };
    expect(await statusesWith(app, Object.keys(untranslated))).toEqual(untranslated);
  });
});
