import { describe, expect, it } from "vitest";
import { times } from "../support/accounts.ts";
import { AS_SCRIPT, basic } from "../support/client.ts";
import { PASSWORD } from "../support/gateway.ts";
import { guardOldApp, startOldApp } from "./old-app.ts";

const SIGN_IN = { form: undefined, logout: undefined, basic: true };

/** Every path but /open/free asks for Basic, and /strict refuses everyone. */
async function guardBasicApp(signIn = {}, accounts = { alice: PASSWORD, bob: "his" }, chains = undefined) {
  function answer({ request: { headers, url }, page, app }) {
    const sent = headers.authorization && Buffer.from(headers.authorization.slice(6), "base64").toString();
    const [name] = Object.entries(accounts).find((account) => account.join(":") === sent) ?? [];
    app.attempts.push(...(sent && name === undefined ? [sent] : []));
    return (name && url !== "/strict") || url === "/open/free"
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
    await new Promise((resolve) => setTimeout(resolve, 3100));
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
    expect(await alice.text("/x")).toBe("bob at /x");
  });

  it("passes on the one password of a client under authcBasic, and a wrong one once", async () => {
    const { one, two, app } = await guardBasicApp({}, undefined, { "/**": "authcBasic" });
    const ask = (name, index) =>
      [one, two][index % 2].request("/dav/", { method: "PROPFIND", headers: basic(name, PASSWORD) });
    expect((await ask("alice", 0)).text).toBe("alice at /dav/");
    expect((await times(6, (index) => ask("bob", index))).map(({ status }) => status)).toEqual(
      Array(6).fill(403),
    );
    expect(app.attempts).toEqual([`bob:${PASSWORD}`]);
  });
});
