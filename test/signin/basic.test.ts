import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { times } from "../support/accounts.ts";
import { AS_SCRIPT, basic } from "../support/client.ts";
import { PASSWORD } from "../support/gateway.ts";
import { guardOldApp, startOldApp } from "./old-app.ts";

const SIGN_IN = { form: undefined, logout: undefined, basic: true };

/** Every path that is not free asks for Basic, and /strict refuses everyone. */
async function guardBasicApp(
  signIn = {},
  accounts = { alice: PASSWORD, bob: "his" },
  { chains, isFree = (url) => url === "/open/free" } = {},
) {
  function answer({ request: { headers, url }, page, app }) {
    const sent = headers.authorization && Buffer.from(headers.authorization.slice(6), "base64").toString();
    const [name] = Object.entries(accounts).find((account) => account.join(":") === sent) ?? [];
    app.attempts.push(...(sent && name === undefined ? [sent] : []));
    return (name && !url.startsWith("/strict")) || isFree(url)
      ? page(`${name} at ${url}`)
      : page("", 401, { "www-authenticate": 'Basic realm="app"' });
  }
  const old = await startOldApp({ routes: new Proxy({}, { get: () => answer }) });
  return { ...(await guardOldApp({ ...SIGN_IN, ...signIn }, { old, app: chains && { chains } })), accounts };
}

describe("signing in by Basic", () => {
  it("sends the credentials with every request, in place of the browser's own", async () => {
    const { browser } = await guardBasicApp();
    const alice = await browser().login("alice");
    expect(await alice.text("/x")).toBe("alice at /x");
    expect(await alice.text("/data", { headers: { ...AS_SCRIPT, ...basic("bob", "his") }, body: "1" })).toBe(
      "alice at /data",
    );
  });

  it("sends a wrong password once, and asks on a page where the browser would prompt", async () => {
    const { browser, app } = await guardBasicApp();
    const bob = await browser().login("bob");
    const replies = await times(12, (tab) => bob.go(`/${tab}`, { headers: tab % 2 ? AS_SCRIPT : {} }));
    expect(replies.map(({ status }) => status)).toEqual(replies.map((_, tab) => (tab % 2 ? 403 : 200)));
    expect(replies.filter(({ headers }) => headers["www-authenticate"])).toEqual([]);
    expect(replies[0].text).toContain("Sign in to Wiki, once");
    expect(app.attempts).toEqual([`bob:${PASSWORD}`]);
    expect((await bob.answer("bob", "his", "/x")).text).toBe("bob at /x");
  });

  it("stops sending a password that the app has stopped taking", async () => {
    const { browser, app, accounts } = await guardBasicApp();
    const alice = await browser().login("alice");
    await alice.go("/x");
    accounts.alice = "changed";
    for (let reloads = 0; reloads < 6; reloads++) {
      expect(await alice.text("/x")).toContain("did not accept the password");
    }
    expect(app.attempts).toHaveLength(1);
  });

  it("sends a changed password once, though many requests come together", async () => {
    const { browser, app, accounts } = await guardBasicApp();
    const alice = await browser().login("alice");
    await times(2, () => alice.go("/x"));
    accounts.alice = "changed";
    await sleep(2200);
    await times(10, () => alice.go("/x"));
    expect(app.attempts).toHaveLength(1);
  });

  it("never lets the app's prompt through to a visitor", async () => {
    const { browser } = await guardBasicApp();
    expect(await browser().text("/open/free")).toBe("undefined at /open/free");
    const reply = await browser().send("/open/x", { headers: basic("bob", "his") });
    expect([reply.status, reply.to.pathname]).toEqual([302, "/login"]);
  });

  it("does not shut everyone out because a shared account may not see one page", async () => {
    const { browser } = await guardBasicApp({ credentials: [{ username: "bob", password: "his" }] });
    const alice = await browser().login("alice");
    expect(await alice.text("/x")).toBe("bob at /x");
    expect((await alice.go("/strict")).status).toBe(403);
    expect((await (await browser().login("carol")).go("/strict/first")).status).toBe(403);
    expect(await alice.text("/x")).toBe("bob at /x");
  });

  it("tells a page that a person may not see from a wrong password, having asked once", async () => {
    const { browser } = await guardBasicApp();
    const alice = await browser().login("alice");
    await alice.go("/x");
    expect(await alice.text("/strict")).toContain("did not accept the password");
    await sleep(1100);
    expect((await alice.answer("alice", PASSWORD, "/strict")).status).toBe(403);
    expect(await alice.text("/x")).toBe("alice at /x");
    expect((await alice.go("/strict")).status).toBe(403);
  });

  it("tries the credentials on a folder, and never runs the page's action for that", async () => {
    const { browser, app } = await guardBasicApp();
    const alice = await browser().login("alice");
    await alice.go("/jobs/run?id=1");
    await alice.go("/x");
    expect(app.seen.map(({ method, url }) => `${method} ${url}`)).toEqual([
      "HEAD /jobs/",
      "HEAD /jobs/",
      "GET /jobs/run?id=1",
      "GET /x",
    ]);
  });

  it("sends a wrong password once where the first page asked for none", async () => {
    const { browser, app } = await guardBasicApp({}, undefined, {
      isFree: (url) => !url.startsWith("/private/"),
    });
    const bob = await browser().login("bob");
    await bob.go("/x");
    await times(8, (tab) => bob.go(`/private/${tab}`));
    expect(app.seen.filter(({ url }) => url.startsWith("/private/"))).toHaveLength(1);
  });

  it("shows an open page to someone who has no account in the app", async () => {
    const { browser } = await guardBasicApp();
    const carol = await browser().login("carol");
    expect(await carol.text("/open/free")).toBe("undefined at /open/free");
    expect(await carol.text("/open/x")).toContain("Sign in to Wiki, once");
  });

  it("passes on the one password of a client under authcBasic, and a wrong one once", async () => {
    const { one, two, app } = await guardBasicApp({}, undefined, { chains: { "/**": "authcBasic" } });
    const ask = (name, index) =>
      [one, two][index % 2].request("/dav/", { method: "PROPFIND", headers: basic(name, PASSWORD) });
    expect((await ask("alice", 0)).text).toBe("alice at /dav/");
    expect((await times(6, (index) => ask("bob", index))).map(({ status }) => status)).toEqual(
      Array(6).fill(403),
    );
    expect(app.attempts).toEqual([`bob:${PASSWORD}`]);
  });
});
