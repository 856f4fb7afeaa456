import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, it } from "vitest";
import { reportAsText } from "../../../src/cli/diff-text.ts";
import { diffConfigs } from "../../../src/tools/diff/diff.ts";
import { otemon } from "../../support/command.ts";
import { NO_UPSTREAM } from "../../support/config.ts";
import { toYaml, USERS, writeConfig } from "../../support/gateway.ts";
import { loaderIn } from "./support.ts";

const PLUGIN = "export default () => { throw new Error('a plug-in was run'); };";
const load = loaderIn({
  "office.js": PLUGIN,
  "copy.js": PLUGIN,
  "other.js": "export default () => true;",
  "promoted.yaml": toYaml({ users: { ...USERS, carol: { ...USERS.carol, roles: ["admin"] } } }),
});
const TWO_REALMS = ["staff", "guests"].map((name) => ({ type: "file", name, path: "empty.yaml" }));
const roles = { admin: ["*"], editor: ["doc:read,write"], reader: ["doc:read"] };

async function diff(before, after, maxWork) {
  return diffConfigs(
    { old: await load({ roles, ...before }), new: await load({ roles, ...after }) },
    maxWork,
  );
}

/** The text without its headings and its summary, on one line. */
async function verdictsOf(before, after) {
  const lines = reportAsText(await diff(before, after), false).split("\n");
  return lines
    .filter((line) => line.startsWith(" "))
    .map((line) => line.trim().replace(/ +/g, " "))
    .join(" | ");
}

const guarded = (chain, settings = {}) => ({ chains: { "/a/**": chain, "/**": "user" }, ...settings });
const ANY = "any method, such as GET http://localhost/a";

describe("a changed chain", () => {
  it.each([
    ["roles[admin]", "user", `gain signed in with no role; roles editor, reader | ${ANY}`],
    ["user", "anon", `gain anonymous visitors | ${ANY}`],
    [
      "perms[doc:write]",
      "perms[doc:read]",
      `gain role reader; permission doc:read | ${ANY} | lose permission doc:write | ${ANY}`,
    ],
    ["noAccess", "roles[editor, reader]", `gain roles editor + reader | ${ANY}`],
    ["authc, roles[admin]", "roles[admin]", `gain if only remembered: role admin | ${ANY}`],
    ["noAccess", "mfa, roles[admin]", `gain with a second factor: role admin | ${ANY}`],
    ["named[ann]", "named[ann, ben]", `gain as ben: signed in with no role | ${ANY}`],
    ["ip[10.0.0.0/9]", "ip[10.0.0.0/8]", expect.stringMatching(/^gain anonymous .* from 10\.128\.0\.0$/)],
    ["ssl", "anon", expect.stringMatching(/^gain anonymous .* http:\/\/localhost\/a$/)],
    ["sameOrigin", "anon", expect.stringContaining("/a with sec-fetch-site: cross-site")],
    [
      "authc, roles[admin]",
      "authcBasic, roles[admin]",
      expect.stringContaining(`by Basic credentials: role admin | ${ANY} with good Basic credentials`),
    ],
  ])("from %s to %s names who gains and loses", async (before, after, verdicts) => {
    expect(await verdictsOf(guarded(before), guarded(after))).toEqual(verdicts);
  });
});

describe("what opens nothing", () => {
  it.each([
    ["the same rules", { "/a": "authc" }, { "/a": "authc" }],
    ["another order", { "/a": "authc", "/b": "anon" }, { "/b": "anon", "/a": "authc" }],
    [
      "a needless rule",
      { "/css/**": "anon", "/a/**": "authc", "/**": "authc" },
      { "/css/**": "anon", "/**": "authc" },
    ],
    [
      "a script's rule in two halves",
      { "/index.php/a/**": "anon" },
      { "/index.php/a": "anon", "/index.php/a/*/**": "anon" },
    ],
    ["a needless filter", { "/a": "user, roles[admin]" }, { "/a": "roles[admin]" }],
    ["a rule in two halves", { "/a/**": "anon" }, { "/a": "anon", "/a/*/**": "anon" }],
    ["a block in two halves", { "/a": "ip[10.0.0.0/8]" }, { "/a": "ip[10.0.0.0/9, 10.128.0.0/9]" }],
    [
      "another letter case",
      { "/Admin/**": "noAccess", "/**": "anon" },
      { "/admin/**": "noAccess", "/**": "anon" },
    ],
  ])("is %s", async (_title, before, after) => {
    expect(await diff({ chains: before }, { chains: after })).toMatchObject({ opens: false, changes: [] });
  });

  it("is a guard that grows from a page to its folder", async () => {
    const report = await diff({ chains: { "/a/b": "roles[admin]", "/**": "user" } }, guarded("roles[admin]"));
    expect(report.opens).toBe(false);
    expect(report.changes).toMatchObject([{ direction: "loss" }]);
  });
});

describe("a gain that only another reading shows", () => {
  const closed = (key, app) => ({ chains: { [key]: "noAccess", "/**": "anon" }, app });

  it.each([
    ["letter case", closed("/a"), closed("/a", { pathCase: "sensitive" }), "/A"],
    ["an extension", closed("/a/b"), closed("/a/?"), "/a/b.x"],
    ["a front controller", closed("/a/b/**"), closed("/?/b/**"), "/a/x.php/b"],
    ["an empty segment", closed("/a/*/b/**"), closed("/a/?*/b/**"), "/a//b"],
  ])("is found for %s", async (_title, before, after, path) => {
    const { changes } = await diff(before, after);
    const gains = changes.filter(({ direction, doubt }) => direction === "gain" && !doubt);
    expect(gains.map(({ example }) => example.url)).toContain(`http://localhost${path}`);
  });

  it("is found for an action that only `_method` can name", async () => {
    const after = guarded("rest[doc]", { roles: { ...roles, reader: ["doc:read,approve"] } });
    expect(await verdictsOf(guarded("rest[doc]"), after)).toBe(
      "gain role reader | APPROVE, such as GET http://localhost/a?_method=APPROVE",
    );
  });
});

describe("a change outside the rules", () => {
  it("to a role's permissions is shown at each rule that asks for them", async () => {
    const after = guarded("perms[doc:write]", { roles: { ...roles, reader: ["doc"] } });
    expect(await verdictsOf(guarded("perms[doc:write]"), after)).toBe(`gain role reader | ${ANY}`);
  });

  it.each([
    ["mode", {}, { mode: "report" }, "http://localhost/"],
    ["host", { host: "a.test" }, { host: "{a,b}.test" }, "http://b.test/"],
    ["host glob", { host: "*.a.test" }, { host: "*.test" }, "http://x.test/"],
    ["host glob that a request can evade", { host: "*" }, {}, "http://.invalid/"],
    ["path", { path: "/a/b" }, { path: "/a" }, "http://localhost/a"],
    ["login URL", {}, { login: { url: "/enter" } }, "http://localhost/login"],
  ])("to an app's %s is a gain", async (_title, before, after, url) => {
    const chains = { "/**": "user" };
    const { changes } = await diff({ chains, app: before }, { chains, app: after });
    expect(changes.find(({ direction }) => direction === "gain")?.example.url).toBe(url);
  });

  it("to an app's realms names the realm", async () => {
    const before = { chains: { "/a": "roles[admin]" }, realms: TWO_REALMS };
    expect(await verdictsOf({ ...before, app: { realms: "staff" } }, before)).toBe(
      `gain of realm guests: role admin | ${ANY}`,
    );
  });

  it("to an OpenID client's chain is compared too", async () => {
    const withClient = (chain) => ({
      ...guarded("user"),
      publicUrl: "https://login.test",
      oidc: { clients: { wiki: { public: true, redirectUris: "https://wiki.test/back", chain } } },
    });
    expect(await verdictsOf(withClient("roles[admin]"), withClient("anyRole[admin, editor]"))).toBe(
      "gain role editor | signing in to the client",
    );
  });
});

describe("what cannot be known", () => {
  const withPlugin = (chain, file = "office.js") => guarded(chain, { filters: { office: file } });
  const ldap = { type: "ldap", url: "ldap://127.0.0.1:9", userDn: "uid={username},dc=test" };

  it.each([
    ["is removed", withPlugin("office"), withPlugin("anon")],
    ["gets other parameters", withPlugin("office[a]"), withPlugin("office[b]")],
    [
      "is told who sent Basic credentials",
      withPlugin("office"),
      withPlugin("authcBasic[permissive], office"),
    ],
    [
      "is told of another realm's accounts",
      { ...withPlugin("office"), realms: TWO_REALMS, app: { realms: "staff" } },
      { ...withPlugin("office"), realms: TWO_REALMS },
    ],
    ["has other code", withPlugin("office"), withPlugin("office", "other.js")],
    ["sees other permissions", withPlugin("office"), { ...withPlugin("office"), roles: { reader: ["doc"] } }],
  ])("may be a gain where a plug-in %s", async (_title, before, after) => {
    const { opens, changes } = await diff(before, after);
    expect(opens).toBe(true);
    expect(changes).toContainEqual(
      expect.objectContaining({ direction: "gain", doubt: "it depends on the plug-in `office`" }),
    );
  });

  it.each([
    ["is added", withPlugin("user"), withPlugin("user, office")],
    ["is copied", withPlugin("office"), withPlugin("office", "copy.js")],
  ])("is no gain where a plug-in %s", async (_title, before, after) => {
    expect((await diff(before, after)).opens).toBe(false);
  });

  it("does not hide a gain of a role or a permission that only a directory gives", async () => {
    const settings = { realms: [ldap], roles: {} };
    const report = await diff(
      guarded("noAccess", settings),
      guarded("roles[ops], perms[log:read]", settings),
    );
    expect(report.changes[0].visitors[0]).toMatchObject({ roles: ["ops"], permissions: ["log:read"] });
    expect(report.notes).toEqual([expect.stringContaining("`ldap` cannot be listed")]);
  });

  const file = (path) => ({ realms: [{ type: "file", path }] });

  it.each([
    [
      { realms: [ldap] },
      { realms: [{ ...ldap, userDn: "uid={username},dc=secret" }] },
      "differs in `userDn`,",
    ],
    [{}, { realms: [ldap] }, "`ldap` is new"],
    [file("users.yaml"), file("promoted.yaml"), "new or hold more: carol"],
    [{}, { registration: true }, "`registration` differs"],
    [{}, { trustedProxies: ["10.0.0.1"] }, "`trustedProxies` differs"],
    [{}, { roles: { ...roles, admin: ["*", "otemon:admin"] } }, "now holds `otemon:admin`"],
    [{}, { app: { host: "node{1..9}.test" } }, "a glob in `host`"],
  ])("counts as a gain: %#", async (before, after, words) => {
    const report = await diff(guarded("user", before), guarded("user", after));
    expect(report).toMatchObject({ opens: true, unknowns: [expect.stringContaining(words)] });
    expect(JSON.stringify(report)).not.toContain("secret");
  });

  it.each([
    [{ upstreamPath: "/public" }, { upstreamPath: "/" }, "upstreamPath"],
    [{ rewrite: true }, {}, "rewrite"],
    [
      { cors: { origins: "https://a.test" } },
      { cors: { origins: ["https://a.test", "https://b.test"] } },
      "cors",
    ],
  ])("includes an app's %j becoming %j", async (before, after, key) => {
    const chains = { "/**": "user" };
    const report = await diff({ chains, app: before }, { chains, app: after });
    expect(report).toMatchObject({ opens: true, unknowns: [expect.stringContaining(key)] });
  });

  it("includes a new app under an open path, and an open app that moves to a guarded server", async () => {
    const wiki = { chains: { "/static/**": "anon", "/**": "authc" } };
    const open = { path: "/static/a", chains: { "/**": "anon" } };
    const elsewhere = { ...open, upstream: "http://127.0.0.1:10" };
    const opens = async (before, after) =>
      (await diff({ apps: { wiki, ...before } }, { apps: { wiki, ...after } })).opens;
    expect(await opens({}, { open: { ...open, upstreamPath: "/admin" } })).toBe(true);
    expect(await opens({}, { open: elsewhere })).toBe(true);
    expect(await opens({ open: elsewhere }, { open })).toBe(true);
    expect(await opens({}, { open })).toBe(false);
    expect(await opens({ open }, { open: elsewhere })).toBe(false);
  });

  it("is neither a new logout rule nor another order of proxies", async () => {
    const before = { chains: { "/**": "user" }, trustedProxies: ["10.0.0.1", "10.0.0.2"] };
    const after = {
      chains: { "/logout": "logout", "/**": "user" },
      trustedProxies: ["10.0.0.2", "10.0.0.1"],
    };
    expect((await diff(before, after)).opens).toBe(false);
  });

  it("is not an account that holds less", async () => {
    const report = await diff(guarded("user", file("promoted.yaml")), guarded("user", file("users.yaml")));
    expect(report).toMatchObject({ opens: false, notes: [expect.stringContaining("hold less: carol")] });
  });

  it("includes patterns that take too long to tell apart", async () => {
    const report = await diff(
      { chains: { "/*a??????????": "anon" } },
      { chains: { "/x": "noAccess" } },
      5000,
    );
    expect(report).toMatchObject({ opens: true, unknowns: [expect.stringContaining("too many ways")] });
  });
});

describe("among 700 rules", () => {
  it("one edit takes little work, and a few lines", async () => {
    const pages = Array.from({ length: 700 }, (_, index) => [
      `POST /part${index % 20}/page${index}`,
      `perms[page:${index}]`,
    ]);
    const before = { ...Object.fromEntries(pages), "/**": "user" };
    const after = { ...before, "POST /part7/page347": "perms[page:347], roles[editor]" };
    const report = await diff({ chains: before }, { chains: after }, 400_000);
    expect(reportAsText(report, false).split("\n")).toEqual([
      expect.stringMatching(/^old {2}line \d+ {2}POST \/part7\/page347: perms\[page:347\]$/),
      expect.stringMatching(/^new .*, roles\[editor\]$/),
      "  lose      role admin; permission page:347",
      "            such as POST http://localhost/part7/page347",
      "",
      "nobody gains anything; someone loses access",
    ]);
  });
});

describe("a rule above many others", () => {
  it("is shown against a few of them, and the rest are named", async () => {
    const pages = Object.fromEntries([..."bcdefg"].map((name) => [`/a/${name}/**`, "roles[admin]"]));
    const text = reportAsText(
      await diff({ chains: pages }, { chains: { "/a/**": "anon", ...pages } }),
      false,
    );
    expect(text).toContain(
      "likewise for 3 more rules: /a/e/**, /a/f/**, /a/g/**\n  gain      anonymous visitors",
    );
  });
});

describe("otemon diff", () => {
  const settingsOf = (chain) => ({ apps: { app: { upstream: NO_UPSTREAM, chains: { "/**": chain } } } });

  it("fails with --strict on a gain alone, and writes nothing", async () => {
    const cwd = dirname(
      writeConfig(settingsOf("noAccess"), { files: { "new.yaml": toYaml(settingsOf("anon")) } }),
    );
    const files = readdirSync(cwd);
    const [plain, gain, same] = await Promise.all([
      otemon(["diff", "gateway.yaml", "new.yaml"], { cwd }),
      otemon(["diff", "gateway.yaml", "new.yaml", "--strict", "--json"], { cwd }),
      otemon(["diff", "new.yaml", "new.yaml", "--strict"], { cwd }),
    ]);
    expect(plain).toMatchObject({ code: 0, stdout: expect.stringContaining("gain      anonymous visitors") });
    expect(gain.code).toBe(1);
    expect(JSON.parse(gain.stdout).changes[0]).toMatchObject({
      direction: "gain",
      example: { method: "GET" },
    });
    expect(same).toMatchObject({ code: 0, stdout: "nobody gains anything; nobody loses anything\n" });
    expect(readdirSync(cwd)).toEqual(files);
  });
});
