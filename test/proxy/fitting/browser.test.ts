import { beforeAll, expect, it } from "vitest";
import { FORM, startOldApp } from "../../signin/old-app.ts";
import { CHROMIUM, follow, launchBrowser, newPage, signIn } from "../../support/browser.ts";
import { guard, PASSWORD, startGateway } from "../../support/gateway.ts";
import { describeWith, freePort } from "../../support/services.ts";
import { startEchoApp } from "../../support/upstream.ts";

describeWith([CHROMIUM], "a fitted app in a browser", () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });

  it("shares a host with a copy of itself, and neither sees the other's cookies", async () => {
    const form = FORM.replace('"/session"', '"session"');
    const [one, two, third] = [
      await startOldApp({ form }),
      await startOldApp({ form }),
      await startEchoApp(),
    ];
    const chains = { "/**": "authc" };
    const { port } = await startGateway({
      apps: {
        one: { upstream: one.url, path: "/one", upstreamPath: "/", chains },
        two: { upstream: two.url, path: "/two", upstreamPath: "/", chains },
        third: { upstream: third.url, chains },
      },
    });
    const site = `http://site.test:${port}`;
    const page = await newPage(browser);
    await page.goto(`${site}/login`);
    await signIn(page, "carol");
    for (const [prefix, user] of [
      ["/one", "alice"],
      ["/two", "bob"],
    ]) {
      await page.goto(site + prefix);
      await page.locator("[name=user]").fill(user);
      await page.locator("[name=pass]").fill(PASSWORD);
      await follow(page, page.getByRole("button"));
      expect(page.url()).toBe(`${site}${prefix}/home`);
    }

    const textAt = async (path) => (await page.goto(site + path)).text();
    expect([await textAt("/one/a"), await textAt("/two/a")]).toEqual(["alice at /a", "bob at /a"]);
    expect(JSON.parse(await textAt("/onetwo")).headers.cookie).toBeUndefined();
    for (const app of [one, two]) {
      const ids = app.seen.flatMap(({ headers }) => headers.cookie?.split("; ") ?? []);
      expect(ids.length).toBeGreaterThan(2);
      expect(ids.filter((pair) => !app.sessions.has(pair.replace("APPSESS=", "")))).toEqual([]);
    }
  });

  it("can be called from a page on a listed host, and from no other", async () => {
    const port = await freePort();
    const at = (name) => `http://${name}.site.test:${port}`;
    const pages = { upstream: (await startEchoApp()).url, chains: { "/**": "anon" } };
    const api = { ...pages, host: "api.site.test", cors: { origins: at("ui") }, chains: { "/**": "authc" } };
    await guard({}, { settings: { listen: `127.0.0.1:${port}`, apps: { api, pages } } });
    const page = await newPage(browser);
    async function callFrom(name) {
      await page.goto(at(name));
      return page.evaluate(async (origin) => {
        const status = (path, options) =>
          fetch(origin + path, { credentials: "include", ...options }).then(
            ({ status }) => status,
            () => "blocked",
          );
        return [
          await status("/_auth/me"),
          await status("/x"),
          await status("/x", { method: "PUT", headers: { "x-a": "1" } }),
        ];
      }, at("api"));
    }
    expect(await callFrom("ui")).toEqual([401, 401, 401]);
    await page.goto(at("api"));
    await signIn(page, "bob");
    expect(await callFrom("ui")).toEqual([200, 200, 200]);
    expect(await callFrom("other")).toEqual(["blocked", "blocked", "blocked"]);
  });
});
