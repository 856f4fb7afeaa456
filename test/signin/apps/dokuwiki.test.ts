import { expect } from "vitest";
import { DOKUWIKI_NEEDS, startDokuWikiWithLogin } from "../../support/apps/dokuwiki.ts";
import { follow } from "../../support/browser.ts";
import { describeSignIn, OWN_PASSWORDS } from "./scenario.ts";

describeSignIn({
  recipe: "DokuWiki",
  needs: DOKUWIKI_NEEDS,
  start: () => startDokuWikiWithLogin(OWN_PASSWORDS),
  linkTo: (topic) => `/doku.php?id=${topic}&do=edit`,
  whoIs: ({ html }) => /Logged in as: <bdi>(\w+)/.exec(html)?.[1],
  async save(page, text) {
    await page.locator("#wiki__text").fill(text);
    await follow(page, page.locator("#edbtn__save"));
  },
  signOut: (page) => follow(page, page.locator("#dokuwiki__usertools .logout a")),
  // Its login cookie holds the password, so all that its logout can do is to delete that.
  expectSignedOut: ({ tap }) => expect(tap.answered.join("")).toMatch(/^Set-Cookie: DW\w+=deleted/m),
});
