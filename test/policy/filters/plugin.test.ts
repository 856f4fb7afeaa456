import { describe, expect, it } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { ROOT } from "../../support/command.ts";
import { guard, writeConfig } from "../../support/gateway.ts";

function guardWith(code) {
  return guard(
    { "/**": "own[a, b]" },
    { settings: { filters: { own: "own.mjs" } }, files: { "own.mjs": `export default ${code}` } },
  );
}

describe("a plug-in filter", () => {
  it("works as the example shows", async () => {
    const filters = { emailDomain: `${ROOT}examples/plugins/filter.js` };
    const gateway = await guard({ "/**": "emailDomain[example.com]" }, { settings: { filters } });
    const statusFor = async (name) =>
      (await gateway.request("/", { cookie: name && (await gateway.login(name)) })).status;
    expect([await statusFor(undefined), await statusFor("alice"), await statusFor("bob")]).toEqual([
      302, 200, 403,
    ]);
  });

  it("sees the request and the user, but not the gateway's cookie", async () => {
    const gateway = await guardWith(`({ query, headers, parameters, user }) =>
      query.get("q") === "1" && headers.cookie === "x=y" && parameters.join() === "a,b" && user.isPermitted("doc:write")`);
    const cookie = `x=y; ${await gateway.login("bob")}`;
    expect((await gateway.request("/?q=1", { cookie })).status).toBe(200);
    expect((await gateway.request("/?q=2", { cookie })).status).toBe(403);
  });

  it.each([
    [403, "() => 1"],
    [403, "() => {}"],
    [403, 'async () => "true"'],
    [503, '() => { throw new Error("broken") }'],
    [503, "() => Promise.reject()"],
    [503, "() => new Promise(() => {})"],
  ])("gives %i for %s", async (status, code) => {
    const gateway = await guardWith(code);
    expect((await gateway.request("/")).status).toBe(status);
    expect(gateway.app.seen).toEqual([]);
  });

  it("is checked when the configuration is read", async () => {
    const filters = { roles: "ok.mjs", gone: "gone.mjs", plain: "plain.mjs" };
    const files = { "ok.mjs": "export default () => true", "plain.mjs": "export default {}" };
    const apps = { app: { upstream: "http://127.0.0.1:1", chains: { "/**": "gone, plain" } } };
    const { problems } = await loadConfig(writeConfig({ filters, apps }, { files })).catch((error) => error);
    expect(problems.map(({ message }) => message)).toEqual([
      expect.stringContaining("not that of a built-in one"),
      expect.stringContaining("cannot load this filter"),
      expect.stringContaining("must be a function"),
    ]);
  });
});
