import { describe, expect, it } from "vitest";
import { announce } from "../../../src/server/announce.ts";
import { findWarnings } from "../../../src/tools/lint/lint.ts";
import { configWith } from "../../support/config.ts";

async function warningsOf(code, chains, options = {}) {
  return (await findWarnings(await configWith(chains, options))).filter((warning) => warning.code === code);
}

describe("another tool's pattern syntax", () => {
  it.each([
    ["/admin/{id}/edit", "/admin/*/edit"],
    ["/admin/:id/edit", "/admin/*/edit"],
    ["/admin/.*", "/admin/**"],
    ["/.*", "/**"],
    ["/admin/.+", "/admin/**"],
    ["/admin/(.*)", "/admin/**"],
    ["/admin(/.*)?", "/admin/**"],
    ["/admin/.*/edit$", "/admin/**/edit"],
    ["/admin/.*\\.php$", "/admin/**/*.php"],
    ["POST,PUT /a/{id:\\d{2,4}}/{part}.json", "POST,PUT /a/*/*.json"],
    ["/a/{0}", "/a/*"],
    ["/a/{*rest}", "/a/**"],
    ["/a/{rest...}", "/a/**"],
    ["/a/:rest*", "/a/**"],
    ["/a/:id(\\d+)", "/a/*"],
    ["/a/<int:id>/b", "/a/*/b"],
    ["/a/<path:rest>", "/a/**"],
    ["/a/[id]/b", "/a/*/b"],
    ["/a/[...rest]", "/a/**"],
    ["/a/[0-9]+/b", "/a/*/b"],
    ["/a/[^/]+/b", "/a/*/b"],
    ["/a/(?P<id>\\d+)/b", "/a/*/b"],
    ["/v[12]/a", "/v?/a"],
    ["/a/\\d+", "/a/*"],
    ["/index.php?do=admin", "/index.php"],
  ])("in %s is reported, with %s to write", async (key, mended) => {
    expect(await warningsOf("foreign-syntax", { [key]: "roles[admin]", "/**": "authc" })).toMatchObject([
      { remedy: `write \`${mended}\`` },
    ]);
    expect(await warningsOf("foreign-syntax", { [mended]: "roles[admin]" })).toEqual([]);
  });

  it.each(["/a/*.{js,css}", "/a/*.(js|css)"])("in %s takes a rule for each choice", async (key) => {
    expect(await warningsOf("foreign-syntax", { [key]: "anon" })).toMatchObject([
      { remedy: "write a rule for each, such as `/a/*.js` and `/a/*.css`" },
    ]);
  });

  it("is not seen in ordinary paths", async () => {
    const keys = ["/wiki/Special:Log", "/v1/*:cancel", "/odata/$metadata", "/odata/Items(*)", "/c++/**"];
    const dotted = ["/favicon.*", "/*.*", "/**/.*", "/**/.*/**", "/.*", "/.git/**", "/v?/a", "/~*/**"];
    const chains = Object.fromEntries([...keys, ...dotted].map((key) => [key, "noAccess"]));
    expect(await warningsOf("foreign-syntax", chains)).toEqual([]);
  });

  it.each([30, 2001])("is logged at start, among %i rules that are never reached", async (length) => {
    const unreached = Array.from({ length }, (_, index) => [`/a/${index}`, "anon"]);
    const chains = { "/a/**": "anon", ...Object.fromEntries(unreached), "/admin/{id}": "authc" };
    const lines = [];
    await announce(await configWith(chains), { warn: (line) => lines.push(line) });
    expect(lines[0]).toMatch(
      /`\{id\}` is not read as a path variable.*write `\/admin\/\*` \[foreign-syntax\]/,
    );
  });
});

describe("a pattern that looks meant as a folder", () => {
  it.each([
    ["/admin", "roles[admin]", "/admin/x", "/admin/**"],
    ["/admin/", "perms[site:manage]", "/admin/x", "/admin/**"],
    ["/admin/*", "roles[admin]", "/admin/x/y", "/admin/**"],
    ["/admin*", "roles[admin]", "/admin/x/y", "/admin/**"],
    ["/admin.*", "roles[admin]", "/admin/x/y", "/admin/**"],
    ["POST /api/admin/*", "perms[site:manage]", "/api/admin/x/y", "/api/admin/**"],
    ["/reports/*", "perms[report:view]", "/reports/x/y", "/reports/**"],
    ["/internal", "ip[10.0.0.0/8]", "/internal/x", "/internal/**"],
    ["/billing", "anyRole[clerk, admin]", "/billing/x", "/billing/**"],
  ])("is reported for %s: %s", async (key, chain, path, mended) => {
    expect(await warningsOf("open-folder", { [key]: chain, "/**": "authc" })).toMatchObject([
      {
        message: expect.stringContaining(`does not cover \`${path}\`, which \`/**\``),
        remedy: expect.stringContaining(`write \`${mended}\``),
      },
    ]);
  });

  it.each([
    ["nothing opens what lies below", { "/admin/*": "roles[admin]" }],
    ["what lies below is as strict", { "/admin/*": "authc", "/**": "authc" }],
    ["the folder has a rule", { "/admin": "roles[admin]", "/admin/**": "user", "/**": "anon" }],
    ["it is never reached", { "/**": "anon", "/admin": "authc" }],
    ["the rule opens", { "/static/*": "anon", "/**": "authc" }],
    ["it names a file", { "/admin.php": "roles[admin]", "/**": "authc" }],
    ["it names a page", { "/profile": "authc", "/**": "anon" }],
  ])("is not reported where %s", async (_title, chains) => {
    expect(await warningsOf("open-folder", chains)).toEqual([]);
  });

  it.each(["GET ", ""])("is not seen in a rule for each handler, with methods of %j", async (methods) => {
    const folders = ["/system/user", "/system/role", "/crates", "/admin", "/system/admin"];
    const handlers = folders.flatMap((folder) => ["", "/list", "/edit/*", "/*"].map((rest) => folder + rest));
    const chains = Object.fromEntries(
      [...handlers, "/monitor/server"].map((path, index) => [methods + path, `perms[page:${index}]`]),
    );
    expect(await warningsOf("open-folder", { ...chains, "/**": "user" })).toEqual([]);
  });
});

describe("a pattern with decomposed accents", () => {
  it("is reported where it fails to open the composed path", async () => {
    expect(await warningsOf("decomposed-accents", { "/cafe\u0301/**": "anon" })).toMatchObject([
      { remedy: expect.stringContaining("`/caf\u00e9/**`") },
    ]);
    const mended = { "/cafe\u0301/**": "anon", "/caf\u00e9/**": "anon", "/the\u0301/**": "authc" };
    expect(await warningsOf("decomposed-accents", mended)).toEqual([]);
  });
});

it("warns of `/admin/*` among more rules of its kind, and not of a single page", async () => {
  const mappings = ["/admin/*", "/admin/users/*", "/admin/reports/*", "/metrics"].map((key) => [
    key,
    "roles[admin]",
  ]);
  expect(await warningsOf("open-folder", { ...Object.fromEntries(mappings), "/**": "authc" })).toMatchObject([
    { remedy: expect.stringContaining("`/admin/**`") },
  ]);
});

it("offers both meanings of a closed `.*`", async () => {
  expect(await warningsOf("foreign-syntax", { "/files/.*": "noAccess" })).toMatchObject([
    { remedy: "write `/files/**`, or `/files/**/.*` for names that start with a dot" },
  ]);
});
