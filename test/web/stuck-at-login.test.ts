import { randomBytes } from "node:crypto";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { readSessionCookies } from "../../src/sessions/cookies.ts";
import { Sessions } from "../../src/sessions/sessions.ts";
import { appCookies, guardOldApp, startOldApp } from "../signin/old-app.ts";
import {
  auditOf,
  enrol,
  from,
  loginRemembered,
  onBothStores,
  only,
  startOne,
  statusOf,
  times,
  totp,
  tryLogin,
} from "../support/accounts.ts";
import { CHROMIUM, follow, launchBrowser, newPage, signIn, snap } from "../support/browser.ts";
import { AS_BROWSER } from "../support/client.ts";
import { newJar } from "../support/cookie-jar.ts";
import { guard, PASSWORD } from "../support/gateway.ts";
import { startWithRealm } from "../support/oidc-issuer.ts";
import { describeWith } from "../support/services.ts";

const random = (length) => randomBytes(length).toString("base64url").slice(0, length);
const foreign = () =>
  `otemon_session=${random(43)}; otemon_remember=${random(86)}; otemon_flow=${random(43)}; otemon_device=${random(44)}; otemon_session=x`;
const among = (cookie) => `${foreign()}; ${cookie}; ${foreign()}`;

onBothStores("a browser with other gateways' cookies", (start) => {
  it("is signed in, remembered, and signed out", async () => {
    const { one, two } = await start();
    const cookie = await loginRemembered(one, "bob");
    const held = [cookie, only(cookie, "remember")].map(among);
    expect([await statusOf(two, held[0], "/fresh"), await statusOf(two, held[1])]).toEqual([200, 200]);
    await two.request("/_auth/logout", { cookie: held[0], form: {} });
    expect([await statusOf(two, held[0]), await statusOf(two, held[1])]).toEqual([401, 401]);
  });

  it.each([
    ["logout", (gateway, cookie) => gateway.request("/_auth/logout", { cookie, form: {} })],
    ["login", (gateway, cookie) => gateway.login("alice", { cookie })],
  ])("keeps no old session past a %s", async (_name, act) => {
    const { one } = await start();
    const held = [
      await one.login("bob"),
      await one.login("carol"),
      only(await loginRemembered(one, "bob"), "remember"),
    ];
    await act(one, held.join("; "));
    expect(await Promise.all(held.map((cookie) => statusOf(one, cookie)))).toEqual([401, 401, 401]);
  });

  it("gives its second factor", async () => {
    const { one, two } = await start();
    const { secret } = await enrol(one, "bob");
    const cookie = among((await tryLogin(one, "bob")).cookie);
    const done = await two.request("/_auth/factor", { cookie, json: { code: totp(two, secret, 1) } });
    expect(await statusOf(one, among(done.cookie), "/vault")).toBe(200);
  });
});

describe("several cookies of one name", () => {
  it("leave a browser known, for everyone who has signed in there", async () => {
    const gateway = await startOne({ lockout: { attempts: 2 } });
    const parents = `otemon_device=${random(44)}`;
    const first = only(await gateway.login("bob"), "device");
    const cookie = `${parents}; ${only(await gateway.login("carol", { cookie: `${parents}; ${first}` }), "device")}`;
    for (const name of ["bob", "carol"]) {
      await times(3, () => tryLogin(gateway, name, "wrong", from("192.0.2.1")));
      expect((await tryLogin(gateway, name, PASSWORD, from("192.0.2.1"))).status).toBe(429);
      expect((await tryLogin(gateway, name, PASSWORD, { ...from("192.0.2.1"), cookie })).status).toBe(200);
    }
  });

  it("open an app's sealed cookies, and reach no app", async () => {
    const { app, one } = await guardOldApp();
    const cookie = await one.login("alice");
    const headers = AS_BROWSER;
    const signedIn = await one.request("/page", { cookie: among(cookie), headers });
    const all = among(`${cookie}; ${appCookies(signedIn.cookie)}`);
    expect((await one.request("/page", { cookie: all, headers })).text).toBe("alice at /page");
    expect(app.seen.at(-1).headers.cookie).toMatch(/^APPSESS=[\w-]+$/);
  });

  it("do not spoil the way back from a provider", async () => {
    const gateway = await startWithRealm();
    const jar = newJar();
    const { to } = await gateway.signIn("id-1", { jar, stopAt: `${gateway.home}/_auth/login/corp/return` });
    expect((await jar.send(to, { cookie: among(jar.cookieFor(to)) })).location).toBe("/page");
  });

  it("cost a bounded number of look-ups", async () => {
    const gateway = await startOne();
    const own = only(await gateway.login("bob"), "session");
    const many = Array.from({ length: 200 }, foreign).join("; ");
    const resume = vi.spyOn(Sessions.prototype, "resume");
    expect([await statusOf(gateway, `${own}; ${many}`), await statusOf(gateway, `${many}; ${own}`)]).toEqual([
      200, 200,
    ]);
    expect(resume).toHaveBeenCalledTimes(24);
    resume.mockRestore();
    expect(readSessionCookies({ headers: { cookie: `a=${own}; x${own}` } }).session).toEqual([]);
  });
});

describe("an app with a /login of its own", () => {
  const routes = {
    "/tree": ({ go }) => go("/login?next=%2Ftree"),
    "/login": ({ page }) => page("the app's own"),
  };

  it("has the page and the log say what to change, on any gateway", async () => {
    const { one, two, browser } = await guardOldApp(null, { old: { routes } });
    const alice = await browser().login("alice");
    await expect.poll(() => alice.text("/tree")).toContain("login: { url: /_auth/login }");
    await alice.text("/tree");
    const warnings = [...one.logs, ...two.logs].filter(({ msg }) => msg?.includes("/_auth/login"));
    expect(warnings).toMatchObject([{ level: "warn", app: "wiki", path: "/login" }]);
    for (const page of [
      await alice.text("/login"),
      await (await browser().login("bob")).text("/login?next=%2Ftree"),
    ]) {
      expect(page).toContain('name="password"');
    }
  });

  it("may send someone anonymous to the gateway's form", async () => {
    const { one, two, browser } = await guardOldApp(null, {
      old: { routes },
      app: { chains: { "/**": "anon" } },
    });
    expect(await browser().text("/tree")).toContain('name="password"');
    expect([...one.logs, ...two.logs].filter(({ msg }) => msg?.includes("/_auth/login"))).toEqual([]);
  });

  it("is reached once the gateway's login has moved", async () => {
    const { browser } = await guardOldApp(null, {
      old: { routes },
      settings: { login: { url: "/_auth/login" } },
    });
    const alice = browser();
    const { url } = await alice.go("/tree");
    expect(await alice.text(url, { form: { username: "alice", password: PASSWORD } })).toBe("the app's own");
  });
});

describe("over plain HTTP", () => {
  it.each([
    ["a page's fetch()", "Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0", 401],
    ["Office's look at a link", "Mozilla/4.0 (compatible; ms-office; MSOffice 16)", 302],
    ["curl", "curl/8.5.0", 302],
    ["Internet Explorer's reload", "Mozilla/4.0 (compatible; MSIE 8.0; Trident/4.0)", 302],
  ])("%s gets its kind of refusal", async (_name, agent, status) => {
    const gateway = await startOne();
    expect((await gateway.request("/x", { headers: { accept: "*/*", "user-agent": agent } })).status).toBe(
      status,
    );
  });
});

describe("a long target", () => {
  it.each([
    ["escapes", `/search?q=${"%E4%B8%AD".repeat(665)}`],
    ["parameters", `/search?${"a=1&".repeat(2000)}notice=confirm&nextAsIs=//evil.test&next=/other`],
  ])("of %s comes through a login and a second factor whole", async (_name, target) => {
    const gateway = await startOne();
    const { secret } = await enrol(gateway, "bob");
    const jar = newJar();
    const form = await jar.go(gateway.url + target);
    expect(form.text).not.toContain("confirm that it is you");
    const factor = await jar.go(form.url, { form: { username: "bob", password: PASSWORD } });
    expect((await jar.go(factor.url, { form: { code: totp(gateway, secret, 1) } })).json.url).toBe(target);
  });

  it("leads to no other site", async () => {
    const form = { username: "bob", password: PASSWORD };
    expect((await (await startOne()).request("/login?nextAsIs=//evil.test", { form })).location).toBe("/");
  });
});

it("logs why a login was refused for its Origin, and what a proxy must do", async () => {
  const gateway = await startOne();
  const headers = { host: "site.test", origin: "http://site.test:8088" };
  await gateway.request("/login", { form: { username: "bob", password: PASSWORD }, headers });
  const reason = expect.stringMatching(
    /http:\/\/site\.test:8088, but the request is for site\.test\. .*\$http_host/,
  );
  expect(auditOf(gateway, "refusal")).toMatchObject([{ reason }]);
  await expect.poll(() => gateway.logs.find(({ status }) => status === 403)).toMatchObject({ reason });
});

describeWith([CHROMIUM], "a login in a browser", () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });

  it("works on a sub-domain whose parent has a gateway of its own", async () => {
    const chains = { "/open": "anon", "/**": "authc" };
    const settings = { publicUrl: "http://site.test", session: { cookie: { domain: "site.test" } } };
    const parent = `http://site.test:${(await guard(chains, { settings })).port}`;
    const child = `http://team.site.test:${(await guard(chains)).port}`;
    const page = await newPage(browser);
    const userAt = async (origin) =>
      (await (await page.goto(`${origin}/open`)).json()).headers["remote-user"];
    for (const [origin, name] of [
      [parent, "alice"],
      [child, "bob"],
    ]) {
      await page.goto(`${origin}/page`);
      await signIn(page, name);
    }
    expect([await userAt(parent), await userAt(child)]).toEqual(["alice", "bob"]);
    await page.evaluate(() => fetch("/_auth/logout", { method: "POST" }));
    expect([await userAt(parent), await userAt(child)]).toEqual(["alice", undefined]);
    expect(await page.evaluate(async () => (await fetch("/page")).status)).toBe(401);
  });

  it("keeps the #fragment through a provider", async () => {
    const gateway = await startWithRealm();
    const page = await newPage(browser);
    await page.goto(`${gateway.wiki}/doc?a=1#/part/é 2`);
    await follow(page, page.getByRole("button", { name: "Sign in with Corp ID" }));
    await page.getByLabel("Who").fill("id-1");
    await follow(page, page.getByRole("button", { name: "Go" }));
    expect(page.url()).toBe(`${gateway.wiki}/doc?a=1#/part/%C3%A9%202`);
  });

  it("ends on a page that names the hidden login", async () => {
    const app = await startOldApp({ routes: { "/tree": ({ go }) => go("/login?next=%2Ftree") } });
    const { port } = await guard({ "/**": "authc" }, { app: { upstream: app.url } });
    const page = await newPage(browser);
    await page.goto(`http://site.test:${port}/tree`);
    await signIn(page, "bob");
    await snap(page, "hidden-login");
    expect(await page.getByRole("heading").textContent()).toBe("The app has a login of its own");
  });
});
