import { startWordPress, WORDPRESS_NEEDS } from "../../support/apps/wordpress.ts";
import { follow } from "../../support/browser.ts";
import { describeSignIn, SAME_PASSWORDS } from "./scenario.ts";

describeSignIn({
  recipe: "WordPress",
  needs: WORDPRESS_NEEDS,
  isTls: true,
  start: (origin) => startWordPress(SAME_PASSWORDS, origin),
  linkTo: (topic) => `/wp-admin/index.php?topic=${topic}`,
  whoIs: ({ html }) => /Howdy, <span class="display-name">(\w+)/.exec(html)?.[1],
  async save(page, text) {
    await page.locator("#title").fill(text);
    await page.locator("#save-post").click();
  },
  async signOut(page) {
    await page.locator("#wp-admin-bar-my-account").hover();
    await follow(page, page.locator("#wp-admin-bar-logout a"));
  },
});
