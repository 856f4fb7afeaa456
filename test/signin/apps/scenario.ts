import type { Page } from "playwright-core";
import { beforeAll, expect, it, vi } from "vitest";
import { CHROMIUM, follow, launchBrowser, newPage, signIn, snap } from "../../support/browser.ts";
import { request } from "../../support/client.ts";
import { PASSWORD } from "../../support/gateway.ts";
import { describeWith } from "../../support/services.ts";
import { deploy } from "./deployment.ts";

export const SAME_PASSWORDS = { alice: PASSWORD, bob: PASSWORD };
export const OWN_PASSWORDS = { alice: "alice & her own=1", bob: "bob+his own%2" };

/**
 * What must hold for every app with a login of its own. `driver` knows one app:
 *
 * - `recipe`, `start`, `isTls` and `env` go to `deploy`, and `needs` to `describeWith`.
 * - `accounts` has the app's names for alice and bob, if they differ.
 * - `linkTo(topic)` is a page that can save something. Each topic has an address of its own.
 * - `whoIs({ html, address }, app)` is whom the app made this page for, if anyone.
 * - `save(page, text)` saves on such a page, and `saved(app, page)` lists what the app holds, as text and author.
 * - `signOut(page)` uses the app's own link.
 * - `expectSignedOut(site)` is for an app whose old cookies outlive its own logout.
 * - `isBasic` is for an app that is sent the password with every request, and has no sign-out of its own.
 */
export function describeSignIn(driver) {
  const { recipe, needs, isTls = false, accounts = { alice: "alice", bob: "bob" }, linkTo } = driver;
  const { isBasic = false, saved = (app) => app.notes() } = driver;

  // The tests are the steps of one visit in one browser, so each starts where the last one ended.
  describeWith([CHROMIUM, "redis-server", "openssl", ...needs], `${recipe}, on two gateways`, () => {
    vi.setConfig({ testTimeout: 120_000, hookTimeout: 180_000 });
    let site: Awaited<ReturnType<typeof deploy>>;
    let page: Page;
    let otherTab: Page;

    beforeAll(async () => {
      site = await deploy(driver);
      page = await newPage(await launchBrowser({ hasBackForwardCache: true }), { ignoreHTTPSErrors: isTls });
      otherTab = await page.context().newPage();
    });

    const urlOf = (topic) => site.origin + linkTo(topic);
    const loginPath = () => site.settings.login?.url ?? "/login";
    const signIns = () => site.logs().filter(({ event }) => event === "appSignIn").length;

    async function expectPage(tab, topic, user) {
      await expect
        .poll(async () => driver.whoIs(await shownIn(tab), site.app), { message: `who is on ${tab.url()}` })
        .toBe(accounts[user]);
      expect(tab.url()).toBe(urlOf(topic));
    }

    async function expectToSave(tab, text, user) {
      await tab.bringToFront();
      await driver.save(tab, text);
      await expect
        .poll(() => saved(site.app, tab), { timeout: 20_000, interval: 200 })
        .toContainEqual({ text, author: accounts[user] });
    }

    /** A person's first visit, from a deep link. */
    async function enter(topic, user) {
      await page.bringToFront();
      await page.goto(urlOf(topic));
      expect(new URL(page.url()).pathname).toBe(loginPath());
      await signIn(page, user);
      if (site.settings.signIn.credentials === "ask") {
        expect(await page.title()).toMatch(new RegExp(`^Sign in to ${site.name}, once`, "i"));
        expect(new URL(page.url()).pathname).toBe("/_auth/signin");
        await signIn(page, accounts[user], OWN_PASSWORDS[user]);
      }
      await expectPage(page, topic, user);
    }

    /** The tabs leave the app first, or a script of its own may notice and reload the page before the test does. */
    async function wipeSessions() {
      await Promise.all([page, otherTab].map((tab) => tab.goto("about:blank")));
      await site.app.wipeSessions();
    }

    /** Both tabs load at once, and only then does either save. */
    async function expectTwoTabsToSave(topics) {
      const tabs = [otherTab, page];
      const before = signIns();
      if (isBasic) {
        // Tomcat starts a session at the first page and renames it at the second. Two tabs that race through
        // either step spoil each other's forms, with or without a gateway.
        await page.goto(urlOf("started"));
        await page.goto(urlOf("renamed"));
      }
      await Promise.all(tabs.map((tab, index) => tab.goto(urlOf(topics[index]))));
      for (const [index, tab] of tabs.entries()) {
        await expectPage(tab, topics[index], "alice");
      }
      for (const [index, tab] of tabs.entries()) {
        await expectToSave(tab, `from ${topics[index]}`, "alice");
      }
      expect(signIns() - before).toBeLessThanOrEqual(1);
      await otherTab.goto("about:blank");
    }

    /** Goes back as far as the page of `topic`, which the last person had open. */
    async function expectBackToShowOnly(user, topic) {
      for await (const { url, shown } of goingBack(page)) {
        expect([undefined, accounts[user]], `at ${url}`).toContain(driver.whoIs(shown, site.app));
        if (url === urlOf(topic)) {
          return expectPage(page, topic, user);
        }
      }
      expect.fail(`${urlOf(topic)} is not in the history`);
    }

    it("lands on a deep link as the right person after one login", async () => {
      await enter("first", "alice");
      await snap(page, site.name);
      const protocol = await page.evaluate(
        () => performance.getEntriesByType("navigation")[0].nextHopProtocol,
      );
      expect(protocol).toBe(isTls ? "h2" : "http/1.1");
    });

    it("saves something", () => expectToSave(page, "my first note", "alice"));

    it("opens the next page after the app has lost its sessions", async () => {
      const before = signIns();
      await wipeSessions();
      await page.goto(urlOf("after"));
      await expectPage(page, "after", "alice");
      expect(signIns() - before).toBe(isBasic ? 0 : 1);
    });

    it("lets two tabs find that out at once, and both save", async () => {
      await wipeSessions();
      await expectTwoTabsToSave(["left", "right"]);
    });

    it("ends both sessions at sign-out", async () => {
      await page.goto(urlOf("hers"));
      await expectPage(page, "hers", "alice");
      const address = linkTo("hers");
      const { authorization: _, "accept-encoding": __, ...headers } = site.tap.headersOf(address);
      async function whoHasTheAppsCookies() {
        const { text } = await request(site.app.url, address, { headers });
        return driver.whoIs({ html: text, address }, site.app);
      }
      const cookies = await page.context().cookies();
      expect(await whoHasTheAppsCookies()).toBe(accounts.alice);

      await driver.signOut(page);
      if (!isBasic) {
        await expect.poll(() => page.title(), { timeout: 20_000 }).toContain("You are signed out");
        if (driver.expectSignedOut) {
          driver.expectSignedOut(site);
        } else {
          expect(await whoHasTheAppsCookies()).toBeUndefined();
        }
      }

      await page.context().addCookies(cookies);
      await otherTab.goto(urlOf("again"));
      expect(new URL(otherTab.url()).pathname).toBe(loginPath());
    });

    it("never shows the last person to the next, even by Back", async () => {
      await enter("next", "bob");
      await expectToSave(page, "from the next person", "bob");
      await expectBackToShowOnly("bob", "hers");
    });

    it("does not either when the app was never told of the sign-out", async () => {
      await page.goto(urlOf("his"));
      await expectPage(page, "his", "bob");
      await page.goto(`${site.origin}/_auth/account`);
      await follow(page, page.getByRole("button", { name: "Sign out", exact: true }).first());
      await page.goto(`${site.origin}${loginPath()}?next=/_auth/account`);
      await signIn(page, "alice");
      // These are the new session's first pages, and with `ask` they find her answer kept.
      await expectTwoTabsToSave(["up", "down"]);
      await expectBackToShowOnly("alice", "his");
    });
  });
}

function shownIn(page) {
  return page.evaluate(() => ({
    html: document.documentElement.outerHTML,
    address: location.pathname + location.search,
    isComplete: document.readyState === "complete",
    identity: `${performance.timeOrigin} ${navigation.currentEntry?.key}`,
  }));
}

/** Goes to each earlier entry of the tab's history, newest first. Yields its address, and what is shown there now. */
async function* goingBack(page) {
  const devTools = await page.context().newCDPSession(page);
  const { entries, currentIndex } = await devTools.send("Page.getNavigationHistory");
  let shown = await shownIn(page);
  for (const { id, url } of entries.slice(0, currentIndex).reverse()) {
    const left = shown.identity;
    await devTools.send("Page.navigateToHistoryEntry", { entryId: id });
    // A page that comes out of the back-forward cache fires no load event.
    await vi.waitFor(
      async () => {
        shown = await shownIn(page);
        expect(shown.isComplete && shown.identity !== left, `going back to ${url}`).toBe(true);
      },
      { timeout: 20_000, interval: 100 },
    );
    yield { url, shown };
  }
}
