import { describe, expect, it } from "vitest";
import { imported } from "./support.ts";

async function chainOf(chain, main = "") {
  const { settings, notes } = await imported(`[main]\n${main}\n[urls]\n/x = ${chain}\n/** = anon`);
  return { chain: settings.apps.app.chains["/x"], notes };
}

async function rulesOf(urls, options) {
  return (await imported(`[urls]\n${urls}`, options)).rules;
}

describe("a chain", () => {
  it.each([
    ["authc,roles[a,b]", "authc, roles[a, b]"],
    ['roles["a,b"]', "roles[a, b]"],
    ['roles["a", "b"]', "roles[a, b]"],
    ['perms["doc:read,write", "x"]', 'perms["doc:read,write", x]'],
    ["anon, authc", "authc"],
    ["ssl[8443], logout, authc", "ssl[8443], logout"],
    ["noSessionCreation, authcBearer[post]", "noSessionCreation, authcBearer[POST]"],
  ])("keeps the meaning of %s", async (written, expected) => {
    expect((await chainOf(written)).chain).toBe(expected);
  });

  it.each([
    ['perms["doc:read,write"]', "perms[doc:read, write]", /2 separate permissions/],
    ["roles[a], roles[b]", "roles[a], roles[b]", /only the last `roles`/],
    ["roles[]", "user", /let everyone in/],
    ["user[admin]", "named[admin]", /ignored the names/],
    ["authc[permissive]", "authc", /let everyone in/],
    ["authcBasic[POST,PUT,permissive]", "authcBasic[POST, PUT, permissive]", /no credentials/],
    ["authcBasic[permissive,POST,PUT]", "authcBasic[POST, PUT]", /did not find `permissive`/],
    ["authcBasic[post,permissive]", "authcBasic[POST]", /did not find `permissive`/],
    ["authcBasic[PERMISSIVE]", "authcBasic", /did not find `permissive`/],
  ])("is no more open than Shiro made %s, and says so", async (written, expected, note) => {
    expect(await chainOf(written)).toEqual({ chain: expected, notes: expect.stringMatching(note) });
  });

  it.each([
    "roles[admin",
    "authc,",
    "authc roles[a]",
    "anon # for now",
    "anon\\",
    "",
    "guest",
    "constructor",
    "roles[${role:-user}]",
    "roles[a，b]",
    "roles[a,,b]",
    "port[1,2]",
    "authcBasic[FETCH]",
    "ip[0.0.0.0/0]",
  ])("is closed and reported if it is `%s`", async (written) => {
    const { rules, notes } = await imported(`[urls]\n/x = ${written}`, { version: 1 });
    expect(rules).toEqual(["/x = noAccess", "/** = anon"]);
    expect(notes).toMatch(/^2: .*noAccess/m);
  });

  it.each([
    ["anon = org.example.TokenFilter", "anon", "noAccess"],
    ["roles = org.example.RolesAuthorizationFilter", "roles[a]", "noAccess"],
    ["anon = org.apache.shiro.web.filter.authc.UserFilter", "anon", "user"],
    ["staff = org.apache.shiro.web.filter.authz.RolesAuthorizationFilter", "staff[a]", "roles[a]"],
    ["authc = org.example.CaptchaFilter", "authc", "authc"],
    ["logout = org.example.ByeFilter", "logout", "logout"],
    ["ssl.enabled = false", "ssl, user", "user"],
    ["ssl.enabled = ${isLive}", "ssl", "ssl"],
    ["ssl.port = 8443", "ssl", "ssl[8443]"],
    ["roles.enabled = false", "roles[a]", "roles[a]"],
    [
      "ip.authorizedIps = 10.0.0.0/8 ::1, office.test\nip.deniedIps = 10.0.9.1",
      "ip",
      "ip[10.0.0.0/8, ::1, !10.0.9.1]",
    ],
    ["ip.authorizedIps = 10.0.0.0/8\nip.deniedIps = kiosk.test", "ip", "noAccess"],
    ["ip.authorizedIps = 10.0.0.0/8\nip.ipSource = $list", "ip", "noAccess"],
    ["r = org.example.Resolver\nsecurityManager.authorizer.permissionResolver = $r", "perms[a]", "noAccess"],
    ["filterChainResolver.globalFilters = invalidRequest, ssl", "user", "ssl, user"],
    ["g = org.example.GeoFilter\nfilterChainResolver.globalFilters = $g", "anon", "noAccess"],
    ["filterChainResolver = org.example.DatabaseResolver", "anon", "noAccess"],
  ])("follows `%s`", async (main, written, expected) => {
    expect((await chainOf(written, main)).chain).toBe(expected);
  });

  it("warns of a rebound authc with both lines", async () => {
    const { notes } = await chainOf("authc", "authc = org.example.CaptchaFilter");
    expect(notes).toMatch(/^4: .*`authc` is rebound \(org.example.CaptchaFilter, line 2\)/m);
  });
});

describe("a pattern", () => {
  it("has its first place and its last value when it is repeated", async () => {
    expect(await rulesOf("/a = anon\n/** = user\n/a = authc")).toEqual(["/a = authc", "/** = user"]);
  });

  it.each(["admin/**", "**", "/a/../b", "/a;b"])("is reported and left out if it is %s", async (pattern) => {
    const { rules, notes } = await imported(`[urls]\n${pattern} = anon\n/** = user`);
    expect(rules).toEqual(["/** = user"]);
    expect(notes).toMatch(/^2: .*never matched/m);
  });

  it("loses the empty segments that Shiro skipped", async () => {
    expect(await rulesOf("//admin//** = authc\n/** = anon")).toEqual(["/admin/** = authc", "/** = anon"]);
  });

  it("does not open the path without its final slash", async () => {
    expect(await rulesOf("/a/ = anon\n/** = authc")).toEqual(["/a/ = authc", "/** = authc"]);
    expect(await rulesOf("/a/ = user\n/a = roles[x]\n/** = authc")).toEqual([
      "/a/ = user, roles[x]",
      "/** = authc",
    ]);
    expect(await rulesOf("/a/ = anon\n/a/** = anon\n/** = authc")).toContain("/a/ = anon");
  });

  it.each([
    ["/files/a%20b", "/files/a*/**"],
    ["/api/${version}/admin", "/api/**"],
    ["/admin/**\u00a0", "/admin/**"],
  ])("guards all that %s may have covered", async (pattern, guard) => {
    expect(await rulesOf(`${pattern} = authc\n/** = anon`)).toEqual([`${guard} = authc`, "/** = anon"]);
  });

  it("lends its filters to every later rule if nothing of it can be read", async () => {
    const rules = await rulesOf(
      "/a = anon\n${admin}/** = roles[x]\n${css}/** = anon\n/out = logout\n/b = user",
      { version: 1 },
    );
    expect(rules).toEqual(["/a = anon", "/out = logout", "/b = user, roles[x]", "/** = roles[x]"]);
  });

  it("is not hidden by a lost line break", async () => {
    expect(await rulesOf("/a = anon /b = authc", { version: 1 })).toEqual([
      "/a = noAccess",
      "/** = noAccess",
    ]);
  });
});

describe("an unmatched path", () => {
  it.each([
    [1, "", "anon", /Shiro 1 left unmatched paths open/],
    [2, "", "anon", /Shiro 2 left unmatched paths open/],
    [3, "", "noAccess", /closed, as they were/],
    [undefined, "", "noAccess", /left closed.*--shiro 1/],
    [3, "filterChainResolver.allowAccessByDefault = true", "anon", /allowAccessByDefault left/],
    [2, "filterChainResolver.allowAccessByDefault = ${open}", "noAccess", /closed/],
  ])("with version %s and `%s` is %s", async (version, main, chain, note) => {
    const { rules, notes } = await imported(`[main]\n${main}\n[urls]\n/a = user`, { version });
    expect(rules).toEqual(["/a = user", `/** = ${chain}`]);
    expect(notes).toMatch(note);
  });

  it("is closed if the rules are in some other file", async () => {
    expect((await imported("[users]\nann = secret", { version: 1 })).rules).toEqual(["/** = noAccess"]);
  });
});

describe("INI syntax", () => {
  it("joins continued lines across comments, and takes any of Shiro's separators", async () => {
    const rules = await rulesOf("/a : authc, \\\n; note\n  roles[x]\n/b\\:c user\n/**=anon");
    expect(rules).toEqual(["/a = authc, roles[x]", "/b:c = user", "/** = anon"]);
  });

  it("warns that a comment at the end of a line is none", async () => {
    const { notes } = await imported("authc.successUrl = /home # for now\n[urls]\n/** = user");
    expect(notes).toMatch(/^1: Shiro has no end-of-line comments/m);
  });

  it("lets a repeated section replace the first, and says so", async () => {
    const { rules, notes } = await imported("[urls]\n/a = anon\n[urls]\n/** = user");
    expect(rules).toEqual(["/** = user"]);
    expect(notes).toMatch(/^1: .*line 3 replaced it/m);
  });

  it("makes neither users nor open paths of the rules under a spoilt header", async () => {
    const { rules, users } = await imported("[users]\n[urls] # rules\n/admin/** = authc", { version: 1 });
    expect(rules).toEqual(["/admin/** = authc", "/** = anon"]);
    expect(users).toEqual({});
  });
});
