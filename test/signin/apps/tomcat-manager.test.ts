import { startTomcat, TOMCAT_NEEDS } from "../../support/apps/tomcat.ts";
import { follow } from "../../support/browser.ts";
import { folderWith } from "../../support/cleanup.ts";
import { describeSignIn } from "./scenario.ts";

const PASSWORDS = { admin: "for the admins", deployer: "for the: editors" };

describeSignIn({
  recipe: "Tomcat manager",
  needs: TOMCAT_NEEDS,
  env: { TOMCAT_ADMIN_PASSWORD: PASSWORDS.admin, TOMCAT_DEPLOYER_PASSWORD: PASSWORDS.deployer },
  accounts: { alice: "admin", bob: "deployer" },
  isBasic: true,
  start: () => startTomcat(PASSWORDS),
  linkTo: (topic) => `/manager/html?topic=${topic}`,
  // Its pages name nobody, so the access log has to say whom this address was last served to.
  whoIs: ({ html, address }, app) =>
    html.includes("Tomcat Web Application Manager")
      ? app.accesses().findLast((each) => each.address === address)?.user
      : undefined,
  /** Deploys an app at a path that spells the text. */
  async save(page, text) {
    await page.locator("[name=deployPath]").fill(`/${text.replaceAll(" ", "-")}`);
    await page.locator("[name=deployWar][type=text]").fill(folderWith({ "index.html": text }));
    await follow(page, page.locator("form:has([name=deployPath]) [type=submit]"));
  },
  async saved(app) {
    const author = app.accesses().findLast(({ address }) => address.startsWith("/manager/html/deploy"))?.user;
    const paths = [...(await app.manage("list")).matchAll(/^\/(.*):running/gm)];
    return paths.map(([, path]) => ({ text: path.replaceAll("-", " "), author }));
  },
  // It has no link of its own. Over plain HTTP, the gateway has a typed address confirmed.
  async signOut(page) {
    await page.goto(new URL("/logout", page.url()).href);
    await follow(page, page.getByRole("button", { name: "Sign out" }));
  },
});
