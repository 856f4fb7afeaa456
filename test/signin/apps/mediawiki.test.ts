import { MEDIAWIKI_NEEDS, startMediaWiki } from "../../support/apps/mediawiki.ts";
import { follow } from "../../support/browser.ts";
import { describeSignIn, SAME_PASSWORDS } from "./scenario.ts";

describeSignIn({
  recipe: "MediaWiki",
  needs: MEDIAWIKI_NEEDS,
  start: (origin) => startMediaWiki(SAME_PASSWORDS, origin),
  linkTo: (topic) => `/index.php?title=Notes_${topic}&action=edit`,
  whoIs: ({ html }) => /"wgUserName":"(\w+)"/.exec(html)?.[1].toLowerCase(),
  async save(page, text) {
    await page.locator("#wpTextbox1").fill(text);
    await follow(page, page.locator("#wpSave"));
  },
  async signOut(page) {
    // Its script takes the link over, once it has loaded.
    await page.waitForFunction("mw.loader.getState('mediawiki.page.ready') === 'ready'");
    await follow(page, page.locator("#pt-logout a"));
  },
});
