import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { beforeAll, expect, it, vi } from "vitest";
import { createDemoApp } from "../../examples/demo/app.js";
import { implies, parsePermission } from "../../src/policy/permission.ts";
import { startOne, tryLogin } from "../support/accounts.ts";
import { CHROMIUM, follow, launchBrowser, newPage, signIn, snap } from "../support/browser.ts";
import { ROOT } from "../support/command.ts";
import { guard, USERS } from "../support/gateway.ts";
import { describeWith } from "../support/services.ts";
import { serve } from "../support/upstream.ts";

vi.setConfig({ testTimeout: 120_000 });

const TAGGED = `<!doctype html><script src="/_auth/tags.js"></script>
<p hidden data-has-permission="doc:write">write</p>
<p hidden data-lacks-permission="doc:write">no-write</p>
<p hidden data-has-role="editor">editor</p>
<p hidden data-has-role="editor, admin">both</p>
<p hidden data-has-any-role="editor, admin">either</p>
<p hidden data-lacks-role="editor">no-editor</p>
<p hidden data-if-guest>guest</p>
<p hidden data-if-authenticated>signed-in</p>
<p hidden data-if-user data-if-not-authenticated>remembered</p>
<p hidden data-if-user><span data-principal></span></p>`;

async function serveTaggedPage() {
  const server = createServer((_, response) => response.setHeader("content-type", "text/html").end(TAGGED));
  return { app: { upstream: (await serve(server)).url } };
}

describeWith([CHROMIUM], "an app's page in Chromium", () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });

  it("shows each part to those whom its tags name, also parts that come later", async () => {
    const gateway = await startOne({}, await serveTaggedPage());
    const page = await newPage(browser);
    const shown = () =>
      expect.poll(async () => (await page.locator("p:visible").allInnerTexts()).join(" "), {
        timeout: 15_000,
      });
    await page.goto(`${gateway.url}/open/x`);
    await shown().toBe("no-write no-editor guest");
    await page.goto(gateway.url);
    await page.getByLabel("Remember me").check();
    await signIn(page, "bob");
    await shown().toBe("write editor either signed-in bob");
    await page.context().clearCookies({ name: "otemon_session" });
    await page.reload();
    await shown().toBe("write editor either remembered bob");
    await page.evaluate(() => {
      document.querySelector("p").dataset.hasPermission = "doc:delete";
      document.body.insertAdjacentHTML(
        "beforeend",
        "<p data-if-guest>late</p><p hidden data-if-user>later</p>",
      );
    });
    await shown().toBe("editor either remembered bob later");
  });

  it("judges permissions as Shiro does, and the gateway's own as the gateway does", async () => {
    const lines = readFileSync(join(ROOT, "test/fixtures/permissions.jsonl"), "utf8").trim().split("\n");
    const own = ["*", "otemon", "otemon:*", "otemon,doc:*", "OTEMON:admin"].map((held) => ({
      held,
      asked: "otemon:admin",
      implies: implies(parsePermission(held), parsePermission("otemon:admin")),
    }));
    const rows = [
      ...lines.map((line) => JSON.parse(line)).filter((row) => typeof row.implies === "boolean"),
      ...own,
    ];
    expect(rows.length).toBeGreaterThan(500);
    // Each row has a `me` of its own, beside its own copy of the script.
    const script = readFileSync(join(ROOT, "assets/tags.js"));
    const server = createServer(({ url }, response) => {
      const [, index, file] = url.split("/");
      const me = JSON.stringify({ roles: [], permissions: [rows[index]?.held] });
      response.setHeader("content-type", file === "tags.js" ? "text/javascript" : "text/html");
      response.end(file === "me" ? me : file === "tags.js" ? script : "<!doctype html><body>");
    });
    const page = await newPage(browser);
    await page.goto((await serve(server)).url);
    const answers = await page.evaluate(
      async (asked) => {
        const { MutationObserver: Observer } = window;
        const found = [];
        for (const [index, permission] of asked.entries()) {
          const part = document.createElement("p");
          part.dataset.hasPermission = permission;
          // The script starts to observe once it has judged. Left at it, it would judge the later rows too.
          await new Promise((resolve) => {
            window.MutationObserver = class extends Observer {
              observe = resolve;
            };
            document.body.replaceChildren(
              part,
              Object.assign(document.createElement("script"), { src: `/${index}/tags.js` }),
            );
          });
          found.push(!part.hidden);
        }
        return found;
      },
      rows.map(({ asked }) => asked),
    );
    expect(rows.filter((row, index) => row.implies !== answers[index])).toEqual([]);
  });

  it("of the demo hides the button that a reader may not use", async () => {
    const app = { upstream: (await serve(createDemoApp())).url };
    const users = { bob: USERS.bob, carol: { ...USERS.carol, permissions: ["doc:read"] } };
    const gateway = await guard({ "/logout": "logout", "/**": "user" }, { app, users });
    const page = await newPage(browser);
    await page.goto(`${gateway.url}/docs`);
    await signIn(page, "carol");
    await page.getByText("You may only read").waitFor();
    expect(await page.getByRole("button").count()).toBe(0);
    await snap(page, "demo");
    await page.goto(`${gateway.url}/login?next=/docs`);
    await signIn(page, "bob");
    await follow(page, page.getByRole("button", { name: "Save a document" }));
    expect(await page.locator("form").innerText()).toContain("Saved.");
  });

  it("can neither read nor drive an admin page that has its own host, even with a shared cookie", async () => {
    const settings = {
      publicUrl: "http://app.site.test",
      admin: { host: "admin.site.test" },
      session: { cookie: { domain: "site.test" } },
    };
    const gateway = await startOne(settings, await serveTaggedPage());
    const admin = `http://admin.site.test:${gateway.port}/_auth/admin`;
    const page = await newPage(browser);
    await page.goto(admin);
    await signIn(page, "root");
    expect(await page.locator("h1").innerText()).toBe("Administration");
    await page.goto(`http://app.site.test:${gateway.port}/fresh/x`);
    const read = await page.evaluate(async (url) => {
      const body = new URLSearchParams({ action: "lock", realm: "file", name: "bob" });
      await fetch(url, { method: "POST", body, credentials: "include", mode: "no-cors" });
      return fetch(url, { credentials: "include" }).then(
        () => "read",
        () => "refused",
      );
    }, admin);
    expect(read).toBe("refused");
    expect(gateway.logs).toContainEqual(expect.objectContaining({ event: "refusal", rule: "/_auth/admin" }));
    expect((await tryLogin(gateway, "bob")).status).toBe(200);
  });
});
