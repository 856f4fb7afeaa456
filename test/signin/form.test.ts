import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { describe, expect, it } from "vitest";
import { auditOf, times } from "../support/accounts.ts";
import { AS_SCRIPT } from "../support/client.ts";
import { PASSWORD, quickHash } from "../support/gateway.ts";
import { startEchoApp } from "../support/upstream.ts";
import { FORM, guardOldApp } from "./old-app.ts";

async function aliceAt(signIn, old, options = {}) {
  const world = await guardOldApp(signIn, { old, ...options });
  return { ...world, alice: await world.browser().login("alice") };
}

const logsOf = ({ one, two }) => JSON.stringify([one.logs, two.logs]);

describe("signing in by a form", () => {
  it("lands on the page that was asked for, after one login", async () => {
    const { browser, app } = await guardOldApp();
    const alice = browser();
    const form = await alice.go("/notes/7?view=full");
    const page = await alice.go(form.url, { form: { username: "alice", password: PASSWORD } });
    expect(page.text).toBe("alice at /notes/7?view=full");
    expect(await alice.text("/notes/8")).toBe("alice at /notes/8");
    expect(app.attempts).toEqual([`alice:${PASSWORD}`]);
  });

  it("posts what a browser would, as that browser", async () => {
    const form = `<form action="/search"><input name="q"></form>
      <table><form method=POST action="session"><input type=hidden name=token value="TOKEN">
      <input type=submit name=search><input name="trap" style="display:none"><input type=email name=user><input type=password name=pass>
      <select name=lang><option value=en>x<option selected>de</select><input name=off disabled value=1>
      <input type=checkbox name=keep><input type=checkbox name=terms checked><input type=hidden name=server value=9>
      <input type=submit name=go value="Log in"><input type=submit name=cancel value=No></form></table>`;
    const { alice, app } = await aliceAt({ extra: { server: "1" } }, { form });
    const headers = {
      "user-agent": "Tester/1",
      "accept-language": "de",
      cookie: `${alice.cookies()}; old=1`,
    };
    await alice.send("/", { headers });
    const [fetched, posted] = app.seen;
    expect(fetched.headers).toMatchObject({
      host: "wiki.test",
      "user-agent": "Tester/1",
      "accept-language": "de",
    });
    expect(fetched.headers.cookie).toBeUndefined();
    expect(posted.headers).toMatchObject({ origin: "http://wiki.test", referer: "http://wiki.test/enter" });
    expect(posted.body.replace(/token=[\w-]+/, "token=T")).toBe(
      "token=T&trap=&user=alice&pass=correct+horse&lang=de&terms=on&go=Log+in&server=1",
    );
  });

  it.each([
    ["gbk", "密码 très", "%C3%DC%C2%EB+tr%A8%A8s"],
    ["iso-8859-1", "très 密", "tr%E8s+%26%2323494%3B"],
    ["utf-8", "très 密", "tr%C3%A8s+%E5%AF%86"],
  ])("writes a password in the page's charset, %s", async (charset, password, posted) => {
    const routes = {
      "/enter": ({ page }) =>
        page(iconv.encode(`<meta charset=${charset}>${FORM.replace("TOKEN", "é")}`, charset), 200, {
          "content-type": "text/html",
        }),
      "/session": ({ go, begin }) => go("/home", begin({ user: "alice" })),
    };
    const users = { alice: { password: await quickHash(password) } };
    const { browser, app } = await guardOldApp({}, { old: { routes }, users });
    const alice = await browser().login("alice", { password });
    expect(await alice.text("/")).toBe("alice at /");
    const token = [...iconv.encode("é", charset)]
      .map((byte) => `%${byte.toString(16).toUpperCase()}`)
      .join("");
    expect(app.seen[1].body).toBe(`token=${token}&user=alice&pass=${posted}&go=1`);
  });

  it("takes a reply with no redirect for a success if the form is gone afterwards", async () => {
    const routes = {
      "/enter": ({ session, page }) => session?.user !== undefined && page("welcome"),
      "/session": ({ page, begin }) => page("<script>location = '/'</script>", 200, begin({ user: "alice" })),
    };
    const { alice } = await aliceAt({}, { routes });
    expect(await alice.text("/x")).toBe("alice at /x");
  });

  it("signs in once for many tabs on two gateways, and all get the same app session", async () => {
    const { alice, app } = await aliceAt();
    const pages = await times(8, (tab) => alice.text(`/tab/${tab}`));
    expect(pages).toEqual(pages.map((_, tab) => `alice at /tab/${tab}`));
    expect(app.attempts).toHaveLength(1);
  });

  it("signs in only at a page load that the rules allow", async () => {
    const { alice, app, browser } = await aliceAt();
    expect((await alice.go("/editors/")).status).toBe(403);
    expect((await alice.send("/data", { headers: AS_SCRIPT })).location).toBe("/enter");
    expect((await browser().send("/open/")).location).toBe("/enter");
    expect(app.attempts).toEqual([]);
  });

  it("audits the sign-in, and logs no password", async () => {
    const world = await aliceAt();
    await world.alice.go("/");
    expect([...auditOf(world.one, "appSignIn"), ...auditOf(world.two, "appSignIn")]).toMatchObject([
      { user: "alice", app: "wiki", result: "accepted", credentials: "same", as: "alice" },
    ]);
    expect(logsOf(world)).not.toContain("horse");
  });
});

describe("a wrong password", () => {
  const decoyed = ({ page }) =>
    page(FORM.replace("<button", `<input name="x${Math.random()}" style="display:none"><button`));
  let isThrottled = false;

  it.each([
    [
      "an error page with no form",
      ({ go }) => go("/loginError"),
      { "/loginError": ({ page }) => page("No") },
    ],
    ["a page with status 401", ({ go }) => go("/sorry"), { "/sorry": ({ page }) => page("No", 401) }],
    ["the form under another host's name", ({ go }) => go("https://www.wiki.test/enter?again"), {}],
    ["a form with a new decoy field", ({ go }) => go("/enter"), { "/enter": decoyed }],
    [
      "the form, and then a throttle",
      ({ showForm }) => {
        isThrottled = true;
        showForm();
      },
      { "/enter": ({ page }) => isThrottled && page("", 429) },
    ],
  ])("is known by %s, and sent once", async (_sign, refuse, routes) => {
    const { alice, app } = await aliceAt({}, { routes: { ...routes, "/session": refuse } });
    for (let reloads = 0; reloads < 3; reloads++) {
      expect((await alice.send("/x")).location).toBe("/_auth/signin?next=%2Fx&notice=refused");
    }
    expect(app.seen.filter(({ method }) => method === "POST")).toHaveLength(1);
  });

  it.each([
    [
      "has a search form for a code",
      "/home",
      '<form><input name="code"></form><form method=post><input name=brand_code></form>',
    ],
    ["is called /errors", "/errors", "none today"],
  ])("is not read into a landing page that %s", async (_how, landing, html) => {
    const routes = {
      "/enter": ({ session, go }) => session?.user !== undefined && go(landing),
      "/session": ({ go, begin }) => go(landing, begin({ user: "alice" })),
      [landing]: ({ page }) => page(html),
    };
    expect(await (await aliceAt({}, { routes })).alice.text("/x")).toBe("alice at /x");
  });
});

describe("an app session that has ended", () => {
  const showsForm = { "/x": ({ session, showForm }) => session?.user === undefined && showForm() };
  const zipped = {
    "/x": ({ session, page }) =>
      session?.user === undefined && page(gzipSync(FORM), 200, { "content-encoding": "gzip" }),
  };
  const showsGuest = { "/x": ({ session, page }) => session?.user === undefined && page("Hello, guest") };

  it.each([
    ["a redirect to the form", {}, {}],
    ["the form in the page's place", {}, showsForm],
    ["the form, compressed", {}, zipped],
    ["signedOutText", { signedOutText: "Hello, guest" }, showsGuest],
  ])("is known by %s, and begun again once for all tabs", async (_sign, signIn, routes) => {
    const { alice, app } = await aliceAt(signIn, { routes });
    await alice.go("/");
    app.sessions.clear();
    expect(await times(4, () => alice.text("/x"))).toEqual(Array(4).fill("alice at /x"));
    expect(app.attempts).toHaveLength(2);
  });

  it("is not read into a page that has another form with a password", async () => {
    const html =
      '<form method=post><input name="user"><input type=password name=pass><input type=password name=again></form>';
    const { alice, app } = await aliceAt({}, { routes: { "/profile": ({ page }) => page(html) } });
    expect(await alice.text("/profile")).toBe(html);
    expect(app.attempts).toHaveLength(1);
  });

  it("never has a POST sent again", async () => {
    const { alice, app } = await aliceAt();
    await alice.go("/");
    app.sessions.clear();
    expect((await alice.go("/save", { form: { text: "x" } })).text).toBe("alice at /home");
    expect(app.seen.filter(({ url }) => url === "/save")).toHaveLength(1);
  });

  it("sends the browser to the landing address if the form shows right after a sign-in", async () => {
    const { alice, app } = await aliceAt({}, { routes: { "/stale": ({ showForm }) => showForm() } });
    expect(await alice.text("/stale")).toBe("alice at /home");
    expect(app.attempts).toHaveLength(1);
  });

  it("is still begun again after visits to a page that sends the signed-in to the form", async () => {
    const routes = { "/forbidden": ({ go }) => go("/enter?next=/forbidden") };
    const { alice, app, one, two } = await aliceAt({}, { routes });
    await alice.go("/");
    for (let clicks = 0; clicks < 3; clicks++) {
      expect(await alice.text("/forbidden")).toBe("alice at /home");
    }
    expect(app.attempts).toHaveLength(2);
    app.sessions.clear();
    for (const { clock } of [one, two]) {
      clock.advance(61_000);
    }
    expect(await alice.text("/x")).toBe("alice at /x");
  });

  it("does not loop with an app that forgets every session at once", async () => {
    const routes = {
      "/session": ({ go, app }) => go("/home", app.attempts.push("any") && {}),
      "/home": ({ request, page, showForm }) =>
        request.headers.connection === "close" ? page("in") : showForm(),
    };
    const { alice, app } = await aliceAt({}, { routes });
    expect(await alice.text("/x")).toContain("asked for a login again right after you were signed in");
    expect(await alice.text("/enter")).toContain('name="pass"');
    expect(app.attempts).toHaveLength(1);
  });

  it("does not loop with a browser that sends only the gateway's session cookie", async () => {
    const { alice, app } = await aliceAt();
    const headers = { cookie: alice.cookies() };
    const statuses = [];
    while (statuses.at(-1) !== 200 && statuses.length < 20) {
      statuses.push((await alice.send("/x", { headers })).status);
    }
    expect(statuses).toEqual([...Array(8).fill(302), 200]);
    expect(app.attempts).toHaveLength(1);
  });
});

describe("a form that cannot be filled", () => {
  it.each([
    [
      FORM.replace("<button", '<img src="/captcha.png"><input name="answer" required><button'),
      "wants a captcha solved",
      "a captcha",
    ],
    [
      FORM.replace("<button", '<input name="otp"><button'),
      "more than a name and a password",
      "a further field, `otp`",
    ],
    ['<div id="root"></div>', "has no password field", "has no form with a password field"],
    [FORM.replace('method="post"', ""), "is sent by a script", "the form is not posted"],
  ])("says so, names the cause in the log, and sends no password: %#", async (form, words, cause) => {
    const world = await aliceAt({}, { form });
    expect(await world.alice.text("/x")).toContain(words);
    expect(logsOf(world)).toContain(cause);
    expect(world.app.seen.map(({ method }) => method)).toEqual(["GET"]);
  });

  it("leaves the app's own form to the person, with its cookies sealed", async () => {
    const form = FORM.replace("<button", '<input name="captcha"><button');
    const { alice } = await aliceAt({}, { form });
    expect(await alice.text("/x")).toContain('href="/enter"');
    const token = /value="([\w-]{36})"/.exec(await alice.text("/enter"))[1];
    expect(await alice.text("/session", { form: { token, user: "alice", pass: PASSWORD } })).toBe(
      "alice at /home",
    );
    expect(alice.cookies()).toContain("APPSESS=otm1.");
    await alice.logout();
    await alice.login("bob");
    expect(await alice.text("/x")).toContain("wants a captcha solved");
  });

  it("reaches the app's form at the gateway's own login address, which never gets a gateway password", async () => {
    const routes = {
      "GET /login": ({ page }) =>
        page("<form method=post><input name=captcha><input type=password name=pass></form>"),
      "POST /login": ({ go, begin }) => go("/home", begin({ user: "alice" })),
    };
    const { alice, app, browser } = await aliceAt({ form: "/login" }, { routes });
    const gateways = await browser().send("/login");
    expect(gateways.headers["referrer-policy"]).toBe("strict-origin");
    expect(await alice.text("/login")).toContain("You are signed in as alice");
    expect(await alice.text("/x")).toContain('href="/login"');
    expect(await alice.text("/login")).toContain("name=captcha");
    expect(await alice.text("/login?notice=confirm")).not.toContain("name=captcha");

    const fromOpenTab = {
      form: { username: "alice", password: PASSWORD },
      headers: { referer: "http://wiki.test/" },
    };
    expect((await alice.send("/login", fromOpenTab)).cookie).toContain("otemon_session");
    expect(app.seen.filter(({ method }) => method === "POST")).toEqual([]);
    const fromApp = { form: { pass: "x" }, headers: { referer: "http://wiki.test/login" } };
    expect(await alice.text("/login", fromApp)).toBe("alice at /home");
  });

  it("hands over at a second step, in the session that has passed the first", async () => {
    const routes = {
      "/session": ({ go, begin }) => go("/code", begin({ halfway: true })),
      "/code": ({ session, page }) =>
        page(session?.halfway ? '<form method=post><input name="totp"></form>' : "no"),
    };
    const { alice } = await aliceAt({}, { routes });
    expect(await alice.text("/x")).toContain('href="/code"');
    expect(await alice.text("/code")).toContain("totp");
  });
});

describe("a hostile login page", () => {
  it.each([
    ["a form's action", (other) => ({ form: FORM.replace("/session", `${other}/steal`) })],
    ["a base address", (other) => ({ form: `<base href="${other}/">${FORM}` })],
    ["a button's action", (other) => ({ form: FORM.replace("<button", `<button formaction="${other}/"`) })],
    ["a redirect of the form", (other) => ({ routes: { "/enter": ({ go }) => go(`${other}/enter`) } })],
    [
      "a 307 of the post",
      (other) => ({ routes: { "/session": ({ page }) => page("", 307, { location: other }) } }),
    ],
  ])("gets nothing sent to another host by %s", async (_way, oldFor) => {
    const other = await startEchoApp();
    const { alice, app } = await aliceAt({}, oldFor(other.url));
    expect((await alice.go("/x", { stopAt: other.url })).text).not.toContain("horse");
    expect(other.seen).toEqual([]);
    expect(app.seen.filter(({ url }) => url === "/steal")).toEqual([]);
  });

  it("gets nothing sent to another app on the same server", async () => {
    const routes = { "/wiki/enter": ({ page }) => page(FORM.replace("/session", "/wiki/../blog/session")) };
    const { alice, app } = await aliceAt(
      { form: "/wiki/enter", logout: undefined },
      { routes },
      { app: { path: "/wiki", chains: { "/**": "user" } } },
    );
    expect(await alice.text("/wiki/x")).toContain("leads to another site");
    expect(app.seen).toHaveLength(1);
  });

  it("gets nothing sent to an app that lies within its own", async () => {
    const other = await startEchoApp();
    const apps = { blog: { path: "/blog", upstream: other.url, chains: { "/**": "anon" } } };
    const { alice, app } = await aliceAt(
      {},
      { form: FORM.replace("/session", "/blog/session") },
      { settings: { apps } },
    );
    expect(await alice.text("/x")).toContain("leads to another site");
    expect(app.seen).toHaveLength(1);
  });

  const bomb = gzipSync(Buffer.alloc(200 * 1024 * 1024, " "));
  function endless({ response }) {
    const write = () => response.destroyed || response.write(" ".repeat(65_536), write);
    write();
  }

  it.each([
    [
      "expands without end",
      ({ page }) => page(bomb, 200, { "content-encoding": "gzip" }),
      200,
      "the first MiB",
    ],
    ["never ends", endless, 200, "the first MiB"],
    ["redirects for ever", ({ go }) => go(`/enter?${Math.random()}`), 502, "redirected more than 10 times"],
    ["stalls", ({ response }) => response.write("<form>"), 504, "the app took too long"],
  ])("is given up if it %s", async (_how, route, status, cause) => {
    const world = await aliceAt(
      {},
      { routes: { "/enter": route } },
      { app: { timeouts: { response: "1s" } } },
    );
    expect((await world.alice.go("/x")).status).toBe(status);
    expect(logsOf(world)).toContain(cause);
  });
});
