import { startTomcat, TOMCAT_NEEDS } from "../../support/apps/tomcat.ts";
import { follow } from "../../support/browser.ts";
import { describeSignIn, SAME_PASSWORDS } from "./scenario.ts";

const whoIs = ({ html }) => /logged in as remote user\s+<b>(\w+)/.exec(html)?.[1];

describeSignIn({
  recipe: "Tomcat FORM login",
  needs: TOMCAT_NEEDS,
  start: () => startTomcat(SAME_PASSWORDS),
  linkTo: (topic) => `/examples/jsp/security/protected/index.jsp?role=${topic}`,
  whoIs,
  async save(page, text) {
    await page.locator("[name=dataName]").fill(text);
    await page.locator("[name=dataValue]").fill("saved");
    await follow(page, page.locator("form:has([name=dataName]) [type=submit]"));
  },
  // The example saves into its session, and lists that on every page.
  async saved(_app, page) {
    const author = whoIs({ html: await page.content() });
    const names = await page.locator("tr:has(a) td:first-child").allTextContents();
    return names.map((text) => ({ text, author }));
  },
  signOut: (page) => follow(page, page.locator("a[href*=logoff]")),
});
