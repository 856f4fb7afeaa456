import { createServer } from "node:http";
import type { Browser } from "playwright-core";
import { beforeAll, expect, it } from "vitest";
import { CHROMIUM, follow, launchBrowser, newPage, signIn, snap } from "../support/browser.ts";
import { PASSWORD, startGateway } from "../support/gateway.ts";
import { describeWith, freePort } from "../support/services.ts";
import { serve } from "../support/upstream.ts";

async function startSite(settings = {}) {
  const app = await serve(
    createServer(({ url }, response) => {
      const to = new URL(url, "http://any").searchParams.get("to") ?? "/logout";
      response.setHeader("content-type", "text/html");
      response.end(
        `<a href="${to}">link</a> <a rel="noreferrer" href="${to}">hidden</a> <form method="post"><button>Save</button></form>`,
      );
    }),
  );
  const chains = { "/logout": "logout", "/admin": "roles[admin]", "/**": "authc" };
  const down = { upstream: "http://127.0.0.1:1", path: "/down", chains: { "/down/**": "anon" } };
  return {
    ...(await startGateway({ apps: { app: { upstream: app.url, chains }, down }, ...settings })),
    app,
  };
}

describeWith([CHROMIUM], "in a browser", () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });

  it("each tab lands on its own page, fragment included, with no JavaScript", async () => {
    const { url } = await startSite();
    const first = await newPage(browser, { javaScriptEnabled: false });
    const tabs = new Map([
      [first, `${url}/one?a=1&b=%26#top`],
      [await first.context().newPage(), `${url}/two#/route?x=y`],
    ]);
    for (const [tab, address] of tabs) {
      await tab.goto(address);
    }
    for (const [tab, address] of tabs) {
      await tab.bringToFront();
      await signIn(tab, "bob");
      expect(tab.url()).toBe(address);
    }
  });

  it("the form works by keyboard alone, and says what its fields are", async () => {
    const { url } = await startSite();
    const page = await newPage(browser);
    await page.goto(`${url}/one`);
    expect(await page.getByLabel("Username").getAttribute("autocomplete")).toBe("username");
    expect(await page.getByLabel("Password").getAttribute("autocomplete")).toBe("current-password");
    await page.locator("#username:focus").waitFor();
    await page.keyboard.type("bob");
    await page.keyboard.press("Tab");
    await page.keyboard.type(`${PASSWORD}\n`);
    await page.waitForURL(`${url}/one`);
  });

  it.each([
    ["light", 1000],
    ["dark", 320],
  ])("the pages fit in %s at %i pixels, and load nothing", async (colorScheme, width) => {
    const { url } = await startSite();
    const page = await newPage(browser, { colorScheme, viewport: { width, height: 640 } });
    const complaints = [];
    page.on(
      "console",
      (message) => /Content Security/i.test(message.text()) && complaints.push(message.text()),
    );
    page.on("request", (request) => request.isNavigationRequest() || complaints.push(request.url()));

    async function inspectPage(name, title) {
      expect(await page.getByRole("heading", { level: 1 }).textContent()).toBe(title);
      const look = await page.evaluate(() => [
        document.documentElement.scrollWidth,
        getComputedStyle(document.body).backgroundColor,
      ]);
      expect(look).toEqual([width, colorScheme === "dark" ? "rgb(17, 19, 25)" : "rgb(243, 244, 247)"]);
      await snap(page, `${name}-${colorScheme}`);
    }
    await page.goto(`${url}/admin`);
    await inspectPage("login", "Sign in");
    await signIn(page, "bob", "wrong");
    await inspectPage("login-failed", "Sign in");
    await signIn(page, "bob");
    await inspectPage("forbidden", "Access denied");
    await page.goto(`${url}/down`);
    await inspectPage("bad-gateway", "The app is not reachable");
    expect(complaints).toEqual([]);
  });

  it("a form sent after the session ended is said not to have been sent", async () => {
    const site = await startSite();
    const page = await newPage(browser);
    await page.goto(`${site.url}/one`);
    await signIn(page, "bob");
    site.clock.advance(31 * 60_000);
    await follow(page, page.getByRole("button", { name: "Save" }));
    expect(await page.getByRole("status").textContent()).toContain("Your form was not sent");
    await snap(page, "unsent");
  });

  it("a cookie that the browser drops is named as the cause", async () => {
    // A proxy that claims HTTPS where there is none makes the cookie Secure, and the browser refuses it.
    const { port } = await startSite({ trustedProxies: ["127.0.0.1"] });
    const page = await newPage(browser, { extraHTTPHeaders: { "x-forwarded-proto": "https" } });
    await page.goto(`http://app.test:${port}/one`);
    await signIn(page, "bob");
    expect(await page.getByRole("status").textContent()).toContain("did not send the session cookie back");
    await snap(page, "lost-cookie");
  });

  // Browsers send Sec-Fetch headers to 127.0.0.1, and none to a name over plain HTTP.
  it.each([
    ["127.0.0.1", "link"],
    ["app.test", "link"],
    ["app.test", "hidden"],
  ])("another site's link to %s (%s) asks before signing out", async (host, link) => {
    const site = await startSite();
    const origin = `http://${host}:${site.port}`;
    const page = await newPage(browser);
    const isSignedIn = async () =>
      (await page.context().cookies(origin)).some(({ name }) => name === "otemon_session");
    await page.goto(`${origin}/one`);
    await signIn(page, "bob");
    await page.goto(`http://elsewhere.test:${site.app.port}/?to=${origin}/logout`);
    await follow(page, page.getByRole("link", { name: link }));
    expect(await isSignedIn()).toBe(true);
    await snap(page, "logout");
    await follow(page, page.getByRole("button", { name: "Sign out" }));
    expect(await isSignedIn()).toBe(false);
  });

  it("one login opens every app under the cookie's domain, and one logout closes them", async () => {
    const { app } = await startSite();
    const port = await freePort();
    const at = (name) => `http://${name}.corp.test:${port}`;
    const on = (host) => ({ upstream: app.url, host, chains: { "/logout": "logout", "/**": "authc" } });
    await startGateway({
      listen: port,
      publicUrl: at("login"),
      session: { cookie: { domain: "corp.test" } },
      apps: { wiki: on("wiki.corp.test"), git: on("git.corp.test"), outside: on("outside.test") },
    });
    const page = await newPage(browser);
    const landsOn = async (address) => (await page.goto(address)).url().split("?")[0];

    await page.goto(`${at("wiki")}/deep?x=1#part`);
    expect(page.url()).toContain(`${at("login")}/login?`);
    await signIn(page, "bob");
    expect(page.url()).toBe(`${at("wiki")}/deep?x=1#part`);
    expect(await landsOn(`http://outside.test:${port}/`)).toBe(`http://outside.test:${port}/login`);
    expect(await landsOn(`${at("git")}/repo`)).toBe(`${at("git")}/repo`);

    await follow(page, page.getByRole("link", { name: "link" }));
    expect(await landsOn(`${at("wiki")}/deep`)).toBe(`${at("login")}/login`);
    expect(await page.context().cookies()).toMatchObject([{ name: "otemon_device" }]);
  });
});
