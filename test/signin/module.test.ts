import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { times } from "../support/accounts.ts";
import { ROOT } from "../support/command.ts";
import { PASSWORD } from "../support/gateway.ts";
import { startEchoApp } from "../support/upstream.ts";
import { guardOldApp } from "./old-app.ts";

const EXAMPLE = readFileSync(`${ROOT}examples/plugins/sign-in.js`, "utf8");

const routes = {
  "/api/login": ({ body, page, begin, app }) => {
    const { username, password } = JSON.parse(body);
    app.attempts.push(username);
    return username === "alice" && password === PASSWORD
      ? page("", 200, begin({ user: username }))
      : page("", 401);
  },
};

const guardWith = (source, options = {}) =>
  guardOldApp({ module: "sign-in.mjs" }, { old: { routes }, files: { "sign-in.mjs": source }, ...options });

describe("a sign-in module", () => {
  it("signs in, and again when the app's session has ended", async () => {
    const { browser, app } = await guardWith(EXAMPLE);
    const alice = await browser().login("alice");
    expect(await alice.text("/x")).toBe("alice at /x");
    expect(alice.cookies()).toContain("APPSESS=otm1.");
    app.sessions.clear();
    expect(await alice.text("/y")).toBe("alice at /y");
  });

  it("is not given a refused password again", async () => {
    const { browser, app } = await guardWith(EXAMPLE);
    const bob = await browser().login("bob");
    expect((await times(4, () => bob.text("/x"))).join()).toContain("Sign in to Wiki, once");
    expect(app.attempts).toEqual(["bob"]);
  });

  it.each([
    ["throws", "({ password }) => { throw new Error('bad ' + password); }", 502, "bad ***"],
    ["gives nothing", "() => {}", 502, "neither true, false nor a path"],
    ["never ends", "() => new Promise(() => {})", 504, "the module failed"],
    ["asks another host", "({ request }) => request('OTHER/x')", 502, "an address outside the app"],
  ])("signs nobody in if it %s", async (_how, source, status, cause) => {
    const other = await startEchoApp();
    const { browser, one, two } = await guardWith(`export default ${source.replace("OTHER", other.url)}`, {
      app: { timeouts: { response: "1s" } },
    });
    expect((await (await browser().login("alice")).go("/x")).status).toBe(status);
    const logs = JSON.stringify([one.logs, two.logs]);
    expect(logs).toContain(cause);
    expect(logs).not.toContain(PASSWORD);
    expect(other.seen).toEqual([]);
  });
});
