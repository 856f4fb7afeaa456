import { chromium } from "playwright-core";
import { later } from "./cleanup.ts";
import { PASSWORD } from "./gateway.ts";
import { find } from "./services.ts";

export const CHROMIUM = process.env.CHROMIUM ?? "chromium";

/** Every name under `.test` leads to loopback, and no other name leads anywhere. */
export async function launchBrowser({ hasBackForwardCache = false } = {}) {
  const browser = await chromium.launch({
    executablePath: find(CHROMIUM),
    ignoreDefaultArgs: hasBackForwardCache ? ["--disable-back-forward-cache"] : [],
    args: [
      "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      "--disable-quic",
    ],
  });
  later(() => browser.close());
  return browser;
}

/** A page in a browser profile of its own. With SCREENSHOTS=folder, `snap` saves a picture of it there. */
export async function newPage(browser, options = {}) {
  const context = await browser.newContext(options);
  later(() => context.close());
  // Two tabs of a real app take 7 s on an idle machine, and three times that beside two other browser suites.
  context.setDefaultTimeout(40_000);
  return context.newPage();
}

export async function snap(page, name) {
  if (process.env.SCREENSHOTS) {
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
  }
}

/** Clicks, and waits for the page that it leads to. */
export async function follow(page, locator) {
  await Promise.all([page.waitForEvent("load"), locator.click()]);
}

export async function signIn(page, username, password = PASSWORD) {
  await page.getByLabel("Username").fill(username);
  await page.getByLabel("Password", { exact: true }).fill(password);
  await follow(page, page.getByRole("button", { name: "Sign in", exact: true }));
}
