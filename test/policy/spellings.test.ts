import { describe, expect, it } from "vitest";
import { rowsOf } from "../support/fixtures.ts";
import { guard } from "../support/gateway.ts";
import { allWith, statusesOf } from "../support/policy.ts";
import { POLICIES } from "../support/spellings.ts";

async function expectStatus(status, chains, targets) {
  const gateway = await guard(chains);
  expect(await statusesOf(gateway, targets)).toEqual(allWith(status, targets));
  expect(gateway.app.seen.map(({ url }) => url)).toEqual(status === 200 ? targets : []);
}

describe("a spelling of a protected path", () => {
  it.each(Object.entries(POLICIES))("never reaches the app under %s", async (_name, chains) => {
    const gateway = await guard(chains);
    const targets = rowsOf("spellings").map(({ target }) => target);
    expect(targets).toHaveLength(529);
    const statuses = await statusesOf(gateway, [...targets, "/public/a.txt"]);
    expect(targets.filter((target) => ![302, 400].includes(statuses[target]))).toEqual([]);
    expect(gateway.app.seen.map(({ url }) => url)).toEqual(["/public/a.txt"]);
  });

  it("meets a literal rule in any case and with any extension", () =>
    expectStatus(302, { "/user/toAdd": "authc", "/list": "authc", "/**": "anon" }, [
      ...["/user/toadd", "/USER/TOADD/", "/user/toAdd.json", "/user/toadd.json/", "/user/toAdd.json;a=b"],
      ...["/user/toAdd.", "/user/toAdd%20", "/user/toAdd%2ejson", "/index.php/user/toAdd.json"],
      ...["/list.a.b", "/user/toAdd.tar.gz/", "/%20list", "/user/%20%20toAdd.json"],
      ...["/u%C5%BFer/toAdd", "/l%C4%B1st", "/L%C4%B0ST"],
    ]));

  it("meets its rule behind a front controller, or what looks like a host", () =>
    expectStatus(302, { "/admin/**": "authc", "/**": "anon" }, [
      ...["/index.php/admin/x", "/INDEX.PHP/admin", "/index%2ephp//admin/x", "/app.cgi;a/admin/x"],
      ...["//host/admin/x", "/\\host/admin/x", "/%2561dmin/x", "/admin%255Cx", "/admin.%20/x"],
    ]));

  it("meets the rule of the script that would run", () =>
    expectStatus(302, { "/**/*.css": "anon", "/**/open/index.php": "anon", "/**": "authc" }, [
      ...["/admin/tool.php/x.css", "/admin/tool.phar/x.css", "/admin/tool.php%2Fx.css", "/a.ASPX./x.css"],
      "/admin/index.php/open/index.php",
    ]));

  it("is let through where the rule spells out the script", () =>
    expectStatus(200, { "/index.php/public/**": "anon", "/**/api.php/open/**": "anon", "/**": "authc" }, [
      ...["/index.php/public/a", "/index.php/public/index.php/a", "/v1/api.php/open/a"],
    ]));

  it("is not refused by a weaker reading that meets only a wildcard", () =>
    expectStatus(200, { "/**/*.css": "anon", "/*.php": "anon", "/*.php/*": "anon", "/**": "authc" }, [
      ...["/a/site.css", "/index.php/page"],
    ]));

  it("logs nobody out unless it is the base reading", async () => {
    const gateway = await guard({ "/logout": "logout", "/**": "authc" });
    const cookie = await gateway.login("bob");
    const targets = ["/logout.png", "/LOGOUT", "/logout;x", "/index.php/logout", "/page"];
    expect(await statusesOf(gateway, targets, { cookie })).toEqual(allWith(200, targets));
  });
});

describe("a target that no working link holds", () => {
  it("gets 400 even where everything is open", () =>
    expectStatus(400, { "/**": "anon" }, [
      ...["/a/../b", "/a/.", "/a/%2e%2E/b", "/a/..;x/b", "/a/..%3Bx/b", "/a%2F..%2Fb", "/a\\..\\b"],
      ...["/a/%252e%252e/b", "/a/%25%32%65/b", "/a/..%20/b", "/a/..;jsessionid=A"],
      ...["/a;jsessionid=%2F..%2Fadmin", "/a;jsessionid=A%2f%2e%2e%2fadmin", "/a;jsessionid=A%5C..%5Cadmin"],
      ...["/a#b", "/a?b#c", "/a%00", "/a%0d%0a", "/a%7F", "/a%", "/a%zz", "/a%u002e"],
      ...[
        "/%c0%ae",
        "/a%C0%AFb",
        "/a%c1%9cb",
        "/%e0%80%ae",
        "/%f0%80%80%af",
        "/%25c0%25ae",
        "/%25%63%30%25%61%65",
      ],
      "http://other.test/a",
    ]));
});

describe("an odd but ordinary URL", () => {
  const targets = [
    ...["/api/vhosts/%2F/queues", "/a//b", "/index.jsp;jsessionid=AB12.node1", "/files/100%25.pdf"],
    ...["/files/%E4%B8%AD%E6%96%87.txt", "/files/%d0%9f%d1%80%d0%b8", "/files/%D6%D0%CE%C4", "/files/%81%5C"],
    ...[
      "/files/caf%E9",
      "/files/.well-known/a..b/...",
      "/files/a%20b+c,d;v=1/(e)[f]@g:h",
      "/files/Inc./a%3Fb%23",
    ],
    ...["/a?x[]=1&y={2}&q=\"a\"|'b'", "/a?", "/a??", "/a?p=../../%zz%00%c0%ae\\"],
  ];

  it("passes byte for byte where its rule allows, with everything else closed", () => {
    const open = { "/api/vhosts/**": "anon", "/a/**": "anon", "/index.jsp": "anon", "/files/**": "anon" };
    return expectStatus(200, { ...open, "/**": "authc" }, targets);
  });

  it("meets a pattern written in plain characters", () =>
    expectStatus(302, { "/中文/**": "authc", "/café": "authc", "/при": "authc", "/**": "anon" }, [
      ...["/%E4%B8%AD%E6%96%87/a", "/caf%C3%A9", "/caf%E9", "/%D0%9F%D0%A0%D0%98"],
    ]));

  it("is judged by its path when it is absolute and agrees with Host", async () => {
    const gateway = await guard({ "/admin/**": "authc", "/**": "anon" });
    const expected = { "http://A.test:80/x": 200, "http://a.test?x": 200, "http://a.test/admin/x": 302 };
    expect(await statusesOf(gateway, Object.keys(expected), { headers: { host: "a.test" } })).toEqual(
      expected,
    );
  });
});
