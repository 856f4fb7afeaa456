import { beforeAll, describe, expect, it, vi } from "vitest";
import { auditOf, editUserAndWait, enrol, onAdmin, times, totp } from "../support/accounts.ts";
import { AS_SCRIPT } from "../support/client.ts";
import { otemon } from "../support/command.ts";
import { PASSWORD, quickHash } from "../support/gateway.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { guardOldApp, startOldApp } from "./old-app.ts";

const OWN = "her wiki password";
const ASKS = "Sign in to Wiki, once";
const old = () => ({ accounts: { "a.example": OWN, bob: "his", staff: "for all", boss: "for few" } });

async function answered(signIn = { credentials: "ask" }, options = {}) {
  const world = await guardOldApp(signIn, { old: old(), ...options });
  const alice = await world.browser().login("alice");
  expect((await alice.answer("a.example", OWN)).text).toBe("a.example at /");
  return { ...world, alice };
}

describe("credentials: ask", () => {
  it("asks once, tries the answer before it keeps it, and uses it in every later session", async () => {
    const { browser, app } = await guardOldApp({ credentials: "ask" }, { old: old() });
    const alice = await browser().login("alice");
    const page = await alice.go("/notes/7?a=1");
    expect(page.text).toContain(ASKS);

    const wrong = await alice.go(page.url, { form: { username: "a.example", password: "typo" } });
    expect(wrong.text).toContain("Wiki did not accept this");
    expect(wrong.text).not.toContain("typo");
    expect(await alice.text("/_auth/account")).not.toContain("Sign-ins to apps");
    expect(await alice.text(page.url, { form: { username: "a.example", password: OWN } })).toBe(
      "a.example at /notes/7?a=1",
    );

    expect(await (await browser().login("alice")).text("/x")).toBe("a.example at /x");
    expect(await (await browser().login("bob")).text("/x")).toContain(ASKS);
    expect(app.attempts).toEqual(["a.example:typo", `a.example:${OWN}`, `a.example:${OWN}`]);
  });

  it("sends a wrong answer once, however often its page is reloaded", async () => {
    const { browser, app } = await guardOldApp({ credentials: "ask" }, { old: old() });
    const alice = await browser().login("alice");
    await times(5, () => alice.answer("a.example", "typo"));
    expect(app.attempts).toEqual(["a.example:typo"]);
  });

  it("is no quick way to guess at the app's passwords", async () => {
    const { browser, app } = await guardOldApp({ credentials: "ask" }, { old: old() });
    const alice = await browser().login("alice");
    await times(15, (guess) => alice.answer("boss", `guess ${guess}`));
    expect(app.attempts).toHaveLength(10);
  });

  it("says so when the app later refuses it, having sent it once for all tabs and browsers", async () => {
    const { browser, app } = await answered();
    app.accounts["a.example"] = "changed";
    const browsers = await times(3, () => browser().login("alice"));
    const pages = await times(9, (tab) => browsers[tab % 3].text("/x"));
    expect(
      pages.filter((page) => page.includes("did not accept the password that it was given")),
    ).toHaveLength(9);
    expect(app.attempts).toHaveLength(2);
    expect(await browsers[0].text("/_auth/account")).toContain("Refused by the app");
    expect((await browsers[0].answer("a.example", "changed")).text).toBe("a.example at /");
    expect(await browsers[1].text("/x")).toBe("a.example at /x");
  });

  it("takes a 5xx for no refusal", async () => {
    let isDown = false;
    const routes = { "/session": ({ page }) => isDown && page("", 503) };
    const { browser } = await answered(undefined, { old: { ...old(), routes } });
    const alice = await browser().login("alice");
    isDown = true;
    expect((await alice.go("/x")).status).toBe(502);
    isDown = false;
    expect(await alice.text("/x")).toBe("a.example at /x");
  });

  it("lists it on the account page, which can change or forget it", async () => {
    const { alice, browser } = await answered();
    const page = await alice.text("/_auth/account");
    expect(page).toContain("a.example");
    expect(page).not.toContain(OWN);
    const change = /href="([^"]*signin[^"]*)">Change/.exec(page)[1];
    expect(await alice.text(change, { form: { username: "bob", password: "his" } })).toBe("bob at /");
    expect(await (await browser().login("alice")).text("/")).toBe("bob at /");

    await alice.go("/_auth/account", { form: { action: "forgetSignIn", app: "wiki" } });
    expect(await (await browser().login("alice")).text("/")).toContain(ASKS);
  });

  it.each([
    ["page", async ({ one }) => onAdmin(one, await one.login("root"), "clearSignIns", "alice")],
    ["command", ({ one }) => otemon(["user", "clear-sign-ins", "alice", "-c", one.file])],
  ])("is cleared by an administrator's %s", async (_way, clear) => {
    const world = await answered();
    const accounts = await world.one.request("/_auth/admin?view=accounts", {
      cookie: await world.one.login("root"),
    });
    expect(accounts.text).not.toMatch(/a\.example|wiki password/);
    await clear(world);
    expect(await (await world.browser().login("alice")).text("/")).toContain(ASKS);
  });

  it("does not pass to a new account of the same name", async () => {
    const { one, two, browser } = await answered();
    await Promise.all([editUserAndWait(one, "alice"), editUserAndWait(two, "alice")]);
    const account = { password: await quickHash(PASSWORD) };
    await Promise.all([editUserAndWait(one, "alice", account), editUserAndWait(two, "alice", account)]);
    expect(await (await browser().login("alice")).text("/")).toContain(ASKS);
  });

  it("goes to no other app, and is taken only where the rules let the person in", async () => {
    const blog = await startOldApp(old());
    const apps = {
      blog: { host: "blog.test", upstream: blog.url, signIn: { form: "/enter" }, chains: { "/**": "user" } },
    };
    const { alice, one } = await answered(undefined, { settings: { apps } });
    const headers = { host: "blog.test", accept: "text/html" };
    const cookie = await one.login("alice", { headers });
    expect((await one.request("/", { cookie, headers })).location).toContain("/_auth/signin");
    expect(blog.attempts).toEqual([]);
    expect((await alice.answer("bob", "his", "/editors/")).status).toBe(403);
  });

  it("takes no answer from another site's form", async () => {
    const { alice, app } = await answered();
    const sent = { form: { username: "bob", password: "his" }, headers: { origin: "http://evil.test" } };
    expect((await alice.send("/_auth/signin?next=/", sent)).status).toBe(403);
    expect(app.attempts).toHaveLength(1);
  });

  it("asks only for a password where the app's form does", async () => {
    const form =
      '<form method=post action=/session><input type=hidden name=token value="TOKEN"><input type=password name=pass></form>';
    const { browser } = await guardOldApp({ credentials: "ask" }, { old: { form } });
    const page = await (await browser().login("alice")).text("/");
    expect(page).toContain('name="password"');
    expect(page).not.toContain('name="username"');
  });
});

describe("credentials: same", () => {
  it("asks after a refusal, which it gets once for all of a person's sessions", async () => {
    const { browser, app } = await guardOldApp({}, { old: old() });
    const browsers = await times(2, () => browser().login("alice"));
    const pages = await times(6, (tab) => browsers[tab % 2].text("/x"));
    expect(pages.filter((page) => page.includes(ASKS))).toHaveLength(6);
    await (await browser().login("alice")).go("/x");
    expect(app.attempts).toEqual([`alice:${PASSWORD}`]);
  });

  it("tries again once the gateway's password has changed", async () => {
    const { browser, app, one, two } = await guardOldApp({}, { old: { accounts: { alice: "the new one" } } });
    await (await browser().login("alice")).go("/x");
    const password = await quickHash("the new one");
    await Promise.all([one, two].map((gateway) => editUserAndWait(gateway, "alice", { password })));
    expect(await (await browser().login("alice", { password: "the new one" })).text("/x")).toBe(
      "alice at /x",
    );
    expect(app.attempts).toHaveLength(2);
  });

  it("keeps an answer only for the session if there is no secretKey", async () => {
    const { alice, app, browser } = await answered({}, { settings: { secretKey: undefined } });
    app.sessions.clear();
    expect(await alice.text("/x")).toBe("a.example at /x");
    expect(await (await browser().login("alice")).text("/x")).toContain("until you sign out");
  });

  it("carries the password past a second factor", async () => {
    const { browser, one } = await guardOldApp();
    const { secret } = await enrol(one, "alice");
    const alice = browser();
    const step = await alice.go("/login?next=/x", { form: { username: "alice", password: PASSWORD } });
    expect(await alice.text(step.url, { form: { code: totp(one, secret, 1) } })).toBe("alice at /x");
  });

  it("has no password once the session is only remembered, and keeps the app's session", async () => {
    const { browser, app, one, two } = await guardOldApp();
    const alice = await browser().login("alice", { rememberMe: "on" });
    await alice.go("/");
    for (const { clock } of [one, two]) {
      clock.advance(24 * 3_600_000);
    }
    expect(await alice.text("/x")).toBe("alice at /x");
    app.sessions.clear();
    expect(await alice.text("/x")).toContain(ASKS);
    expect(app.attempts).toHaveLength(1);
  });
});

describe("shared accounts", () => {
  const credentials = [
    { role: "admin", username: "boss", password: "for few" },
    { role: "editor", username: "staff", password: "for all" },
  ];

  it("gives the first that fits, and refuses a user whom none fits", async () => {
    const { browser, app } = await guardOldApp({ credentials }, { old: old() });
    expect(await (await browser().login("alice")).text("/")).toBe("boss at /");
    expect(await (await browser().login("bob")).text("/")).toBe("staff at /");
    const carol = await browser().login("carol");
    const seen = app.seen.length;
    expect((await carol.go("/")).status).toBe(403);
    expect((await carol.go("/data", { headers: AS_SCRIPT })).status).toBe(403);
    expect(app.seen).toHaveLength(seen);
  });

  it("closes the app session of an account that no longer fits", async () => {
    const { browser, one, two } = await guardOldApp({ credentials }, { old: old() });
    const alice = await browser().login("alice");
    expect(await alice.text("/")).toBe("boss at /");
    await Promise.all([one, two].map((gateway) => editUserAndWait(gateway, "alice", { roles: ["editor"] })));
    await expect
      .poll(() => alice.text("/data", { headers: AS_SCRIPT }), { timeout: 5000 })
      .not.toContain("boss");
    expect(await alice.text("/")).toBe("staff at /");
  });

  it("sends a wrong one once for everybody, until `otemon signin` shows that it works", async () => {
    const shared = [{ username: "staff", password: "not yet" }];
    const { browser, app, one, two } = await guardOldApp({ credentials: shared }, { old: old() });
    const browsers = await Promise.all(["alice", "bob", "carol"].map((name) => browser().login(name)));
    const pages = await times(6, (tab) => browsers[tab % 3].go("/"));
    expect(pages.map(({ status }) => status)).toEqual(Array(6).fill(502));
    expect(pages[0].text).toContain("Wiki cannot be opened");
    expect(app.attempts).toHaveLength(1);
    expect(JSON.stringify([one.logs, two.logs])).toContain("otemon signin wiki");

    app.accounts.staff = "not yet";
    expect((await otemon(["signin", "wiki", "-c", one.file], { input: "staff\nnot yet\n" })).code).toBe(0);
    expect(await browsers[0].text("/")).toBe("staff at /");
  });
});

describe("running as someone", () => {
  it("opens neither person's credentials nor app session, and leaves nothing behind", async () => {
    const accounts = { root: PASSWORD, "a.example": OWN, guest: "guest" };
    const { browser, app, one, two } = await answered({}, { old: { accounts } });
    const root = await browser().login("root");
    const bothSay = (words) =>
      vi.waitUntil(
        async () => (await times(2, () => root.text("/_auth/account"))).every((page) => page.includes(words)),
        5000,
      );
    expect(await root.text("/")).toBe("root at /");
    await root.send("/_auth/run-as", { form: { user: "alice" } });
    await bothSay("Running as alice");
    expect(await root.text("/x")).toContain("until you sign out");
    expect(app.attempts).toHaveLength(2);

    expect((await root.answer("guest", "guest")).text).toBe("guest at /");
    expect([one, two].flatMap((gateway) => auditOf(gateway, "appSignIn"))).toContainEqual(
      expect.objectContaining({ user: "alice", runAsBy: "root", as: "guest" }),
    );
    await root.send("/_auth/run-as", { form: { action: "return" } });
    await bothSay("Your account");
    expect(await root.text("/x")).toBe("root at /x");
    expect(await (await browser().login("alice")).text("/x")).toBe("a.example at /x");
  });
});

describe("a run-as that expires into remember-me", () => {
  it("closes the app session that was opened under it", async () => {
    const { browser, one, two } = await guardOldApp({}, { old: old() });
    const root = await browser().login("root", { rememberMe: "on" });
    await root.send("/_auth/run-as", { form: { user: "alice" } });
    await expect
      .poll(() => times(2, () => root.text("/_auth/me")))
      .toEqual(Array(2).fill(expect.stringContaining("alice")));
    expect((await root.answer("bob", "his")).text).toBe("bob at /");
    for (const { clock } of [one, two]) {
      clock.advance(3_600_000);
    }
    expect((await root.send("/data", { headers: AS_SCRIPT })).location).toBe("/enter");
  });
});

describeWith(["redis-server"], "the store", () => {
  let store: string;
  beforeAll(async () => {
    store = (await startRedis()).url;
  });

  it.each([
    ["with", {}],
    ["without", { secretKey: undefined }],
  ])("holds no password and no app session, %s a secretKey", async (_key, settings) => {
    const accounts = { bob: PASSWORD, "a.example": OWN };
    const { browser, app } = await answered({}, { old: { accounts }, settings: { store, ...settings } });
    expect(await (await browser().login("bob", { rememberMe: "on" })).text("/")).toBe("bob at /");

    const redis = inspect(store);
    const keys = await redis.keys("*");
    const stored = [...keys, ...(await redis.mget(keys))].join("\n");
    const decoded = stored
      .match(/[\w+/-]{12,}/g)
      .map((text) => Buffer.from(text, "base64").toString("latin1"));
    expect(stored).toContain("signin:");
    for (const secret of [PASSWORD, OWN, ...app.sessions.keys()]) {
      expect(stored + decoded.join("\n")).not.toContain(secret);
    }
    await redis.flushall();
  });
});
