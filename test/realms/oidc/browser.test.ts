import { beforeAll, expect, it } from "vitest";
import { CHROMIUM, follow, launchBrowser, newPage, snap } from "../../support/browser.ts";
import { startWithRealm } from "../../support/oidc-issuer.ts";
import { describeWith } from "../../support/services.ts";

describeWith([CHROMIUM], "an oidc realm in a browser", () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });

  const press = (page) => follow(page, page.getByRole("button", { name: "Sign in with Corp ID" }));

  async function answer(page, sub) {
    await page.getByLabel("Who").fill(sub);
    await follow(page, page.getByRole("button", { name: "Go" }));
  }

  it("signs in from several tabs at once, on a host other than publicUrl's", async () => {
    const gateway = await startWithRealm();
    const first = await newPage(browser);
    const tabs = [first, await first.context().newPage()];
    for (const [index, tab] of tabs.entries()) {
      await tab.goto(`${gateway.wiki}/tab/${index}`);
      expect(await tab.getByLabel("Password").count()).toBe(0);
      await snap(tab, "realm-only");
      await press(tab);
    }
    for (const [index, tab] of tabs.entries()) {
      await answer(tab, "id-1");
      expect(tab.url()).toBe(`${gateway.wiki}/tab/${index}`);
      expect(await tab.textContent("body")).toContain('"remote-user":"alice@corp"');
    }
    expect((await first.context().cookies()).filter(({ name }) => name === "otemon_flow")).toEqual([]);
  });

  it("offers the button beside the password, and a way back to someone who is refused", async () => {
    const gateway = await startWithRealm({ allow: { emailDomains: "example.com" } });
    const page = await newPage(browser);
    await page.goto(`${gateway.home}/page`);
    await snap(page, "realm-and-password");
    await press(page);
    await answer(page, "id-3");
    expect(await page.getByRole("alert").textContent()).toBe("This account may not sign in here.");
    await snap(page, "realm-refused");
    await follow(page, page.getByRole("link", { name: "Back to sign-in" }));
    expect(await page.getByLabel("Password").count()).toBe(1);
  });
});
