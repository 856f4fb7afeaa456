import { SHIRO_NEEDS, startShiroApp } from "../../support/apps/shiro.ts";
import { follow } from "../../support/browser.ts";
import { describeSignIn, SAME_PASSWORDS } from "./scenario.ts";

describeSignIn({
  recipe: "Shiro",
  needs: SHIRO_NEEDS,
  start: () => startShiroApp(SAME_PASSWORDS),
  linkTo: (topic) => `/notes?topic=${topic}`,
  whoIs: ({ html }) => /Signed in as <b>(\w+)/.exec(html)?.[1],
  async save(page, text) {
    await page.locator("[name=text]").fill(text);
    await follow(page, page.getByRole("button", { name: "Save" }));
  },
  signOut: (page) => follow(page, page.getByRole("link", { name: "Log out" })),
});
