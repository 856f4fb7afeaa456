import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { loadConfig } from "../../src/config/load.ts";
import { folderWith } from "../support/cleanup.ts";
import { otemon } from "../support/command.ts";
import { PASSWORD, writeConfig } from "../support/gateway.ts";
import { freePort } from "../support/services.ts";
import { FORM, startOldApp } from "./old-app.ts";

const SAME = { form: "/enter", credentials: "same" };
const configFor = (app) =>
  writeConfig({
    publicUrl: "https://login.example.com",
    trustedProxies: ["127.0.0.1"],
    apps: { wiki: { chains: { "/**": "user" }, ...app } },
  });

describe("otemon signin", () => {
  async function signIn(input, old = {}, name = "wiki") {
    const app = await startOldApp(old);
    return {
      app,
      ...(await otemon(["signin", name, "-c", configFor({ upstream: app.url, signIn: SAME })], { input })),
    };
  }

  it("prints each step, and no secret", async () => {
    const { code, stdout, app } = await signIn(`alice\n${PASSWORD}\n`);
    expect([code, ...stdout.trim().split("\n")]).toEqual([
      0,
      "GET /enter: 200, sets APPSESS",
      "found the form: name in `user`, password in `pass`, utf-8",
      "POST /session: 302, sets APPSESS",
      "GET /home: 200",
      "signed in, and landed at /home",
    ]);
    expect(app.attempts).toHaveLength(1);
  });

  it.each([
    ["alice\nwrong\n", {}, "wiki", "refused"],
    ["alice\nx\n", { form: "<p>none</p>" }, "wiki", "has no form with a password field"],
    ["alice\nx\n", {}, "wikki", "did you mean `wiki`"],
  ])("fails and says why: %#", async (input, old, name, words) => {
    expect(await signIn(input, old, name)).toMatchObject({ code: 1, stderr: expect.stringContaining(words) });
  });
});

describe("otemon init", () => {
  async function init(upstream) {
    const cwd = folderWith();
    const { code, stdout } = await otemon(["init", "--upstream", upstream], { cwd });
    const file = join(cwd, "gateway.yaml");
    await loadConfig(file, {});
    return { code, stdout, signIn: parse(readFileSync(file, "utf8")).apps.app.signIn };
  }

  it.each([
    ["a redirect", {}, { form: "/enter" }],
    [
      "a link",
      { "/": ({ page }) => page('<a href="/doku?do=login">Log in</a>'), "/doku": ({ page }) => page(FORM) },
      { form: "/doku?do=login" },
    ],
    ["a challenge", { "/": ({ page }) => page("", 401, { "www-authenticate": "Basic" }) }, { basic: true }],
  ])("finds the app's login by %s", async (_sign, routes, way) => {
    const app = await startOldApp({ routes });
    expect((await init(app.url)).signIn).toEqual({ ...way, credentials: "ask" });
    expect(app.attempts).toEqual([]);
  });

  it("writes no signIn for an app that has no login, or is down", async () => {
    const app = await startOldApp({
      routes: { "/": ({ page }) => page("hello"), "/login": ({ page }) => page("", 404) },
    });
    expect(await init(app.url)).toMatchObject({ code: 0, signIn: undefined });
    expect(await init(`http://127.0.0.1:${await freePort()}`)).toMatchObject({
      code: 0,
      signIn: undefined,
      stdout: expect.stringContaining("The app did not answer"),
    });
  });
});

describe("otemon check", () => {
  it.each([
    [{ signIn: SAME }, "sign-in-without-upstream"],
    [{ sealCookies: true }, "sign-in-without-upstream"],
    [{ upstream: "http://10.0.0.5:9000", signIn: SAME }, "same-password-in-clear"],
    [{ upstream: "https://10.0.0.5:9000", signIn: SAME }, undefined],
    [{ upstream: "http://127.0.0.1:9000", signIn: SAME }, undefined],
  ])("of %j warns of %s", async (app, code) => {
    const { stdout, stderr } = await otemon(["check", "-c", configFor(app)]);
    expect(/sign-in-without-upstream|same-password-in-clear/.exec(stdout + stderr)?.[0]).toBe(code);
  });

  it.each([
    [{ signIn: { credentials: "same" } }, "needs `form`, `basic: true` or `module`"],
    [{ signIn: { form: "/enter" } }, "keeps what users give under `secretKey`"],
    [{ signIn: { ...SAME, basic: true } }, "does not go with `form`"],
    [{ signIn: { ...SAME, form: "//evil.test/" } }, "starts with one slash"],
    [{ signIn: SAME, path: "/wiki" }, "not under the app's `path`"],
    [{ signIn: { ...SAME, logout: "/" } }, "every visit to this page would sign out"],
    [{ signIn: SAME, sealCookies: false }, "always seals cookies"],
    [{ signIn: { module: "missing.js", credentials: "same" } }, "missing.js"],
    [{ signIn: { ...SAME, credentials: "Same" } }, "same"],
  ])("refuses %j", async (app, words) => {
    await expect(loadConfig(configFor({ upstream: "http://127.0.0.1:9", ...app }), {})).rejects.toThrow(
      words,
    );
  });
});
