import { describe, expect, it } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { findWarnings } from "../../../src/tools/lint/lint.ts";
import { NO_UPSTREAM } from "../../support/config.ts";
import { writeConfig } from "../../support/gateway.ts";

async function warningsOf(code, one, two) {
  const usual = { upstream: NO_UPSTREAM, chains: { "/**": "authc" } };
  const apps = { one: { ...usual, ...one }, ...(two && { two: { ...usual, ...two } }) };
  return (await findWarnings(await loadConfig(writeConfig({ apps })))).filter((each) => each.code === code);
}

describe("two apps that reach one part of a server", () => {
  const DB = { path: "/db", upstreamPath: "/pma" };
  const ADMINS = { chains: { "/**": "roles[admin]" } };

  it.each([
    ["a moved prefix", {}, { ...DB, ...ADMINS }, "GET /pma/x"],
    [
      "a stripped prefix",
      { chains: { "/admin/**": "roles[admin]", "/**": "authc" } },
      { path: "/db", upstreamPath: "/" },
      "GET /admin/x",
    ],
    ["a suffix", { chains: { "/**/*.css": "anon", "/**": "authc" } }, DB, "GET /pma/x/x.css"],
    [
      "one method",
      {},
      { ...DB, chains: { "DELETE /db/a": "roles[admin]", "/**": "authc" } },
      "DELETE /pma/a",
    ],
    [
      "two hosts",
      { host: "a.test" },
      { host: "b.test", upstream: "http://localhost:9", ...ADMINS },
      "GET /x",
    ],
    [
      "a suffix inside a folder",
      { chains: { "/**/*.php": "authc", "/pma/a/**": "anon", "/**": "authc" } },
      { ...DB, chains: { "/db/a/**": "anon", "/**": "authc" } },
      "GET /pma/a/x/x.php",
    ],
    [
      "another letter case",
      { path: "/PMA", pathCase: "insensitive" },
      { ...DB, ...ADMINS, pathCase: "insensitive" },
      "GET /PMA/x",
    ],
    ["a report", { mode: "report" }, DB, "GET /pma/x"],
  ])("are reported for %s", async (_name, one, two, request) => {
    expect(await warningsOf("shared-server", one, two)).toMatchObject([
      { message: expect.stringContaining(`\`${request}\``) },
    ]);
  });

  it.each([
    [
      "the same rules",
      { chains: { "/pma/a/**": "roles[admin]", "/**": "authc" } },
      { ...DB, chains: { "/db/a/**": "roles[ admin ]", "/**": "authc" } },
    ],
    ["a part that one closes", { chains: { "/pma/**": "noAccess", "/**": "anon" } }, { ...DB, ...ADMINS }],
    ["a part that the longer prefix takes", {}, { path: "/db", ...ADMINS }],
    ["parts side by side", { path: "/a", upstreamPath: "/pmax" }, { ...DB, ...ADMINS }],
    ["two servers", {}, { ...DB, ...ADMINS, upstream: "http://127.0.0.1:10" }],
    [
      "two names",
      { host: "a.test", hostHeader: "a.test" },
      { host: "b.test", hostHeader: "b.test", ...ADMINS },
    ],
  ])("are not reported for %s", async (_name, one, two) => {
    expect(await warningsOf("shared-server", one, two)).toEqual([]);
  });
});

it("warns that Authorization as an identity header is kept from the other apps", async () => {
  const app = { identity: { authorization: "token" } };
  expect(await warningsOf("authorization-as-identity", app, { path: "/svn" })).toMatchObject([
    { message: expect.stringContaining("never reach `two`"), remedy: expect.stringContaining("signIn") },
  ]);
  expect(await warningsOf("authorization-as-identity", app)).toEqual([]);
});
