import { describe, expect, it, vi } from "vitest";
import { editUserAndWait, HOUR, onAdmin, PEOPLE, times } from "../support/accounts.ts";
import { AS_BROWSER, AS_SCRIPT } from "../support/client.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { appCookies, guardOldApp } from "./old-app.ts";

const routes = {
  "/open/set": ({ request, page }) => page("", 200, { "set-cookie": JSON.parse(request.headers["x-set"]) }),
  "/open/echo": ({ request, page }) => page(request.headers.cookie ?? ""),
};
const sealOnly = (sealCookies = true, options = {}) =>
  guardOldApp(null, { old: { routes }, app: { sealCookies }, ...options });
const set = (browser, ...lines) => browser.send("/open/set", { headers: { "x-set": JSON.stringify(lines) } });

describe("sealed cookies", () => {
  it.each([
    ["id=1; HttpOnly", true],
    ["PHPSESSID=1", true],
    ["connect.sid=1", true],
    ["CFTOKEN=1", true],
    ['AuthTicket="a b=c"', true],
    ["extra=1", true],
    ["theme=dark", false],
    ["XSRF-TOKEN=1; HttpOnly", false],
    ["session_csrf=1", false],
    ["sidebar=1", false],
  ])("%s is sealed: %s, and reaches the app as it was set", async (line, isSealed) => {
    const { browser } = await sealOnly({ also: ["extra"], except: ["sidebar"] });
    const alice = await browser().login("alice");
    const [pair] = line.split(";");
    const { setCookies } = await set(alice, `${line}; Path=/; SameSite=Strict; Max-Age=60`);
    expect(setCookies[0].replace(/=otm1\.[\w-]+/, "=SEALED")).toBe(
      `${isSealed ? line.replace(/=[^;]*/, "=SEALED") : line}; Path=/; SameSite=Strict; Max-Age=60`,
    );
    expect(await alice.text("/open/echo")).toBe(pair);
  });

  it("seals every cookie of the sign-in itself, and not those of the landing page", async () => {
    const more = {
      "/session": ({ go, begin }) =>
        go("/home", { "set-cookie": [begin({ user: "alice" })["set-cookie"], "uid=7"] }),
      "/home": ({ page }) => page("", 200, { "set-cookie": "theme=dark" }),
    };
    const { browser } = await guardOldApp({}, { old: { routes: { ...routes, ...more } } });
    const alice = await browser().login("alice");
    await alice.go("/x");
    expect(alice.cookies()).toMatch(/uid=otm1\..*theme=dark/);
    await set(alice, "uid=8; Path=/");
    expect(alice.cookies()).toMatch(/uid=otm1\./);
  });

  it("opens one only for its holder, its app and its name, and not if it was changed", async () => {
    const { browser, one } = await sealOnly();
    const [alice, elsewhere, bob, nobody] = [browser(), browser(), browser(), browser()];
    await Promise.all([alice.login("alice"), elsewhere.login("alice"), bob.login("bob")]);
    const { cookie: hers } = await set(alice, "sid=hers");
    const { cookie: anyones } = await set(nobody, "sid=anyones");
    const echo = async (holder, pair) =>
      (
        await one.request("/open/echo", {
          cookie: `${pair}; a=1${
            holder
              .cookies()
              .match(/otemon_session=[^;]*/)?.[0]
              .replace(/^/, "; ") ?? ""
          }`,
        })
      ).text;

    expect(await echo(alice, hers)).toBe("sid=hers; a=1");
    expect(await echo(nobody, anyones)).toBe("sid=anyones; a=1");
    const altered = hers.slice(0, 20) + (hers[20] === "A" ? "B" : "A") + hers.slice(21);
    const dropped = [
      echo(elsewhere, hers),
      echo(bob, hers),
      echo(nobody, hers),
      echo(alice, anyones),
      echo(alice, hers.replace("sid", "auth")),
      echo(alice, altered),
      echo(alice, "sid=otm1."),
    ];
    expect(await Promise.all(dropped)).toEqual(Array(7).fill("a=1"));
  });

  it("does not open one for another app", async () => {
    const first = await sealOnly();
    const blog = { host: "blog.test", upstream: first.app.url, sealCookies: true, chains: { "/**": "anon" } };
    const { browser, one } = await sealOnly(true, { settings: { apps: { blog } } });
    const alice = await browser().login("alice");
    await set(alice, "sid=hers");
    expect(
      (await one.request("/open/echo", { cookie: alice.cookies(), headers: { host: "blog.test" } })).text,
    ).toBe("");
  });

  it("deletes one that is too large to seal, and logs its name", async () => {
    const { browser, one, two } = await sealOnly();
    const { setCookies } = await set(await browser().login("alice"), `sid=${"s3cret".repeat(600)}; Path=/`);
    expect(setCookies).toEqual(["sid=; Path=/; Max-Age=0"]);
    const logs = JSON.stringify([one.logs, two.logs]);
    expect(logs).toContain("too large to seal");
    expect(logs).not.toContain("s3cret");
  });

  it("cuts a servlet container's session id from requests and redirects", async () => {
    const redirecting = { "/go": ({ go }) => go("/next;jsessionid=ABC?a=1") };
    const { browser, app } = await sealOnly(true, { old: { routes: redirecting } });
    const alice = await browser().login("alice");
    await alice.send("/x;jsessionid=ABC?a=1&JSESSIONID=ABC", {
      headers: { cookie: `${alice.cookies()}; JSESSIONID=ABC` },
    });
    expect(app.seen).toMatchObject([{ url: "/x?a=1" }]);
    expect(app.seen[0].headers.cookie).toBeUndefined();
    expect((await alice.send("/go")).location).toBe("/next?a=1");
  });

  it("keeps pages out of the browser's cache, and leaves other replies as they are", async () => {
    const { browser, app } = await guardOldApp();
    const alice = await browser().login("alice");
    const conditional = { "if-none-match": '"1"' };
    await alice.go("/");
    const page = await alice.send("/x", { headers: conditional });
    expect([page.headers["cache-control"], page.headers.etag]).toEqual(["no-store", undefined]);
    expect(app.seen.at(-1).headers).not.toHaveProperty("if-none-match");
    const image = await alice.send("/x.png", { headers: { ...conditional, accept: "image/*" } });
    expect(image.headers).toMatchObject({ "cache-control": "max-age=600", etag: '"1"' });
    expect(app.seen.at(-1).headers).toMatchObject(conditional);
  });
});

describe("an app session, once the gateway's has ended", () => {
  const asRoot = async ({ one }, action) => onAdmin(one, await one.login("root"), action, "bob");
  const endings = {
    "a logout": ({ bob }) => bob.logout(),
    "the app's sign-out link": ({ bob }) =>
      bob.send("/leave?stay=1", { headers: { referer: "http://wiki.test/" } }),
    expiry: ({ one, two }) => [one, two].map(({ clock }) => clock.advance(24 * HOUR)),
    revocation: (world) => asRoot(world, "revokeSessions"),
    "a lock": (world) => asRoot(world, "lock"),
    "a disabled account": ({ one, two }) =>
      Promise.all([one, two].map((each) => editUserAndWait(each, "bob", { disabled: true }))),
    "another's login": ({ bob }) => bob.login("alice"),
    "run-as": ({ bob }) => bob.send("/_auth/run-as", { form: { user: "carol" } }),
  };

  it.each(Object.keys(endings))("opens for nobody after %s", async (ending) => {
    const users = { ...PEOPLE, bob: { ...PEOPLE.bob, permissions: ["otemon:runAs:carol"] } };
    const world = await guardOldApp({}, { users, old: { routes: { "/leave": ({ go }) => go("/") } } });
    const { one, two, app, browser } = world;
    const bob = await browser().login("bob");
    await times(2, () => bob.go("/"));
    const kept = bob.cookies();
    const userFor = async (cookie) => {
      await Promise.all(
        [one, two].map((gateway) => gateway.request("/open/x", { cookie, headers: AS_SCRIPT })),
      );
      return app.seen
        .slice(-2)
        .map(({ user }) => user ?? "nobody")
        .join();
    };
    expect(await userFor(kept)).toBe("bob,bob");

    await endings[ending]({ ...world, bob });
    await expect.poll(() => userFor(kept), { timeout: 3000 }).toBe("nobody,nobody");
    expect(await userFor(bob.cookies())).toBe("nobody,nobody");
    expect(await userFor(appCookies(kept))).toBe("nobody,nobody");
    expect(await userFor(`${await one.login("alice")}; ${appCookies(kept)}`)).toBe("nobody,nobody");
  });

  it("does not come back with the same person's next session, unless the last was still there", async () => {
    const { browser, app } = await guardOldApp();
    const bob = await browser().login("bob");
    await bob.go("/");
    await bob.login("bob");
    expect(await bob.text("/data", { headers: AS_SCRIPT })).toBe("bob at /data");
    await bob.logout();
    await bob.login("bob");
    expect((await bob.send("/data", { headers: AS_SCRIPT })).location).toBe("/enter");
    expect(app.attempts).toHaveLength(1);
  });

  it("outlasts a reload", async () => {
    const { browser, app, one } = await guardOldApp();
    const bob = await browser().login("bob");
    await bob.go("/");
    await one.server.reload();
    expect(await times(2, () => bob.text("/x"))).toEqual(["bob at /x", "bob at /x"]);
    expect(app.attempts).toHaveLength(1);
  });
});

describe("the app's own sign-out", () => {
  const fromApp = { headers: { referer: "http://wiki.test/" } };
  const isSignedIn = async (browser) => (await browser.send("/data", { headers: AS_SCRIPT })).status !== 401;

  it("reaches the app, ends the gateway's session, and shows the signed-out page", async () => {
    const { browser, app } = await guardOldApp({ logout: ["/leave?do=out"] });
    const bob = await browser().login("bob");
    await bob.go("/");
    await bob.send("/leave/other?do=out", fromApp);
    await bob.send("/x?do=out", fromApp);
    expect(await isSignedIn(bob)).toBe(true);
    expect(await bob.text("/leave?token=1&do=out", fromApp)).toContain("You are signed out");
    expect(app.seen.at(-1)).toMatchObject({ url: "/leave?token=1&do=out", user: "bob" });
    expect(await isSignedIn(bob)).toBe(false);
  });

  it("is known by a form's field", async () => {
    const { browser, app } = await guardOldApp({ logoutField: "logout" });
    const bob = await browser().login("bob");
    await bob.go("/");
    expect(await bob.text("/x", { form: { text: "logout=1" } })).toBe("bob at /x");
    expect(await bob.text("/x", { form: { token: "1", logout: "Log out" } })).toContain("You are signed out");
    expect(app.seen.at(-1).body).toBe("token=1&logout=Log+out");
    expect(await isSignedIn(bob)).toBe(false);
  });

  it("ends the gateway's session while the app is down", async () => {
    const { browser, app } = await guardOldApp();
    const bob = await browser().login("bob");
    await app.close();
    expect(await bob.text("/leave", fromApp)).toContain("You are signed out");
    expect(await isSignedIn(bob)).toBe(false);
  });

  it("lets the app delete its cookies and its scripts' storage", async () => {
    const clearing = {
      "set-cookie": ["remember=; Path=/; Max-Age=0", "otemon_device=x"],
      "clear-site-data": '"storage"',
    };
    const { browser } = await guardOldApp(
      {},
      { old: { routes: { "/leave": ({ go }) => go("/", clearing) } } },
    );
    const { setCookies, headers } = await (await browser().login("bob")).send("/leave", fromApp);
    expect(setCookies).toContain("remember=; Path=/; Max-Age=0");
    expect(setCookies).not.toContain("otemon_device=x");
    expect(headers["clear-site-data"]).toBe('"storage"');
  });

  it("leaves no address in the history that would sign the next person out", async () => {
    const { browser } = await guardOldApp();
    const shared = await browser().login("bob");
    const { url } = await shared.go("/leave", fromApp);
    await shared.login("alice");
    expect(await shared.text(url, fromApp)).toBe("alice at /");
  });

  it("asks for no login first, once the gateway's session has ended", async () => {
    const { browser } = await guardOldApp();
    expect(await browser().text("/leave", fromApp)).toContain("You are signed out");
  });

  it("asks first when another site sent the browser", async () => {
    const { browser } = await guardOldApp();
    const bob = await browser().login("bob");
    expect(await bob.text("/leave", { headers: { "sec-fetch-site": "cross-site" } })).toContain(
      "Nothing has happened yet",
    );
    expect(await isSignedIn(bob)).toBe(true);
  });
});

describeWith(["redis-server"], "the cost of sealed cookies", () => {
  it("is no further store command", async () => {
    const store = (await startRedis()).url;
    const redis = inspect(store);
    const { browser, one } = await guardOldApp({}, { settings: { store } });
    const bob = await browser().login("bob");
    await bob.go("/");
    const load = () => one.request("/x", { cookie: bob.cookies(), headers: AS_BROWSER });
    await load();
    const monitor = await redis.monitor();
    const commands = [];
    monitor.on("monitor", (_time, command) => commands.push(command.join(" ")));
    expect((await times(20, load)).map(({ text }) => text)).toEqual(Array(20).fill("bob at /x"));
    await redis.get("done");
    await vi.waitUntil(() => commands.includes("get done"));
    monitor.disconnect();
    expect(commands.filter((command) => !/session|^get done|^ping|^publish/i.test(command))).toEqual([]);
    expect(commands.length).toBeLessThan(10);
  });
});
