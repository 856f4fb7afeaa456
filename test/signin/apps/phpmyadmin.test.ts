import { PHPMYADMIN_NEEDS, startPhpMyAdmin } from "../../support/apps/phpmyadmin.ts";
import { follow } from "../../support/browser.ts";
import { describeSignIn, OWN_PASSWORDS } from "./scenario.ts";

describeSignIn({
  recipe: "phpMyAdmin",
  needs: PHPMYADMIN_NEEDS,
  isTls: true,
  start: () => startPhpMyAdmin(OWN_PASSWORDS),
  linkTo: (topic) => `/index.php?route=/table/change&db=app1&table=notes&topic=${topic}`,
  whoIs: ({ html }) => /logged_in:true.*?\buser:"(\w+)"/s.exec(html)?.[1],
  async save(page, text) {
    await page.locator("textarea#field_2_3").fill(text);
    await page.locator("#buttonYes").click();
  },
  signOut: (page) => follow(page, page.locator("a.logout")),
});
