import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { TOTP } from "otpauth";
import { describe, expect, it } from "vitest";
import { newJar } from "../support/cookie-jar.ts";
import { PASSWORD, toYaml, USERS } from "../support/gateway.ts";
import { CALLBACK, GOODBYE, relyOn, SECRET, startProvider } from "../support/oidc-client.ts";
import { changeEntry } from "../support/stored-oidc.ts";

const INVALID_GRANT = { error: "invalid_grant" };
const BOB = { realm: "file", name: "bob" };
const MINUTE = 60_000;

function logIn(provider, jar, username, fields = {}) {
  return jar.send(`${provider.url}/login`, { form: { username, password: PASSWORD, ...fields } });
}

describe("a client's chain", () => {
  it("says who gets a code", async () => {
    const provider = await startProvider({ chain: "authc, roles[editor]" });
    expect(await provider.authorize(newJar(), "alice")).toMatchObject({ error: "access_denied", code: null });
    expect((await provider.tokensOf("bob")).claims().roles).toEqual(["editor"]);
    expect(provider.logs).toContainEqual(
      expect.objectContaining({ event: "refusal", app: "oidc:wiki", user: "alice" }),
    );
  });

  it("needs someone known even if it lets everyone pass", async () => {
    const provider = await startProvider({ chain: "anon" });
    expect((await provider.authorize(newJar())).url.pathname).toBe("/login");
  });

  it.each([{ roles: [] }, { disabled: true }])("stops a refresh once the account has %o", async (change) => {
    const provider = await startProvider({ chain: "authc, roles[editor]" });
    const tokens = await provider.refresh(await provider.tokensOf("bob"));
    writeFileSync(
      join(provider.folder, "users.yaml"),
      toYaml({ users: { bob: { ...USERS.bob, ...change } } }),
    );
    const isActive = async () => (await provider.introspect(tokens.access_token)).active;
    await expect.poll(isActive, { timeout: 15_000 }).toBe(false);
    await expect(provider.refresh(tokens)).rejects.toMatchObject(INVALID_GRANT);
  });

  it("stops a refresh once the account is locked", async () => {
    const provider = await startProvider();
    const tokens = await provider.tokensOf("bob");
    await changeEntry(provider, BOB, { hold: "locked" });
    await expect(provider.refresh(tokens)).rejects.toMatchObject(INVALID_GRANT);
  });

  it("judges the browser's address at a refresh, not that of the client's server", async () => {
    const settings = { trustedProxies: ["127.0.0.1"] };
    const provider = await startProvider({ chain: "authc, ip[192.0.2.0/24]" }, { settings });
    const jar = newJar();
    const refused = await provider.authorize(jar, "bob");
    expect(refused.error).toBe("access_denied");
    const { to } = await jar.send(refused.asked, { headers: { "x-forwarded-for": "192.0.2.7" } });
    expect((await provider.refresh(await refused.redeem(to))).access_token).toBeTruthy();
  });

  it("counts authorizations and refreshes toward a rate limit", async () => {
    const provider = await startProvider({ chain: "authc, rateLimit[2/1h]" });
    const jar = newJar();
    const tokens = await provider.refresh(await provider.tokensOf("bob", jar));
    await expect(provider.refresh(tokens)).rejects.toMatchObject({ status: 429 });
    expect((await provider.authorize(jar)).error).toBe("temporarily_unavailable");
    expect((await provider.userinfo(tokens)).preferred_username).toBe("bob");
  });

  it("asks for a second factor with `mfa`", async () => {
    const provider = await startProvider({ chain: "mfa" });
    const jar = newJar();
    expect((await provider.authorize(jar, "bob")).url.pathname).toBe("/_auth/account");
    expect((await provider.authorize(jar, undefined, { prompt: "none" })).error).toBe("interaction_required");
    const totp = new TOTP();
    await changeEntry(provider, BOB, {
      factor: { secret: totp.secret.base32, lastStep: 0, recoveryDigests: [] },
    });
    await logIn(provider, jar, "bob", { code: totp.generate({ timestamp: provider.clock.now() }) });
    expect((await provider.tokensOf(undefined, jar)).claims().amr).toEqual(["pwd", "otp", "mfa"]);
  });
});

describe("the gateway's session, as the provider's only login", () => {
  it("serves a second client with no second login, and ends both at a logout", async () => {
    const provider = await startProvider();
    const other = await relyOn(provider.issuer, "other", SECRET);
    const jar = newJar();
    const [mine, theirs] = [await provider.tokensOf("alice", jar), await other.tokensOf(undefined, jar)];
    const unspent = await provider.authorize(jar, undefined, { prompt: "none" });
    expect(jar.cookieFor(`${provider.issuer}/authorize`)).toMatch(
      /^otemon_session=[\w-]+; otemon_device=[\w-]+$/,
    );

    await jar.send(`${provider.url}/_auth/logout`, { form: {} });
    await expect(unspent.redeem()).rejects.toMatchObject(INVALID_GRANT);
    await expect(provider.userinfo(mine)).rejects.toMatchObject({ status: 401 });
    await expect(other.refresh(theirs)).rejects.toMatchObject(INVALID_GRANT);
    expect((await provider.authorize(jar, undefined, { prompt: "none" })).error).toBe("login_required");
  });

  it("follows another user in the same browser", async () => {
    const provider = await startProvider();
    const jar = newJar();
    const alice = await provider.tokensOf("alice", jar);
    await logIn(provider, jar, "bob");
    expect((await provider.tokensOf(undefined, jar)).claims().preferred_username).toBe("bob");
    await expect(provider.refresh(alice)).rejects.toMatchObject(INVALID_GRANT);
    const hint = { id_token_hint: alice.id_token };
    expect((await provider.authorize(jar, undefined, { ...hint, prompt: "none" })).error).toBe(
      "login_required",
    );
    expect((await provider.authorize(jar, "bob", hint)).error).toBe("login_required");
    expect((await provider.authorize(jar, "alice", hint)).code).toBeTruthy();
  });

  it("gives two realms' namesakes different subjects, and a client only its own realms", async () => {
    const realms = ["one", "two"].map((name) => ({ type: "file", name, path: "users.yaml" }));
    const provider = await startProvider({ realms: "one" }, { settings: { realms } });
    const other = await relyOn(provider.issuer, "other", SECRET);
    const [first, second] = [newJar(), newJar()];
    await logIn(provider, first, "bob", { realm: "one" });
    await logIn(provider, second, "bob", { realm: "two" });
    const subOf = async (jar) => (await other.tokensOf(undefined, jar)).claims().sub;
    expect(await subOf(first)).not.toBe(await subOf(second));
    expect((await provider.authorize(second, undefined, { prompt: "none" })).error).toBe("login_required");
  });

  it("lets a remembered user pass `user` but not `authc`", async () => {
    const provider = await startProvider({ chain: "user" });
    const strict = await relyOn(provider.issuer, "other", SECRET);
    const jar = newJar();
    await logIn(provider, jar, "bob", { rememberMe: "on" });
    const tokens = await strict.tokensOf(undefined, jar);
    provider.clock.advance(60 * MINUTE);
    const remembered = await provider.refresh(await provider.tokensOf(undefined, jar));
    expect(remembered.claims().auth_time).toBe(tokens.claims().auth_time);
    expect((await strict.authorize(jar)).url.pathname).toBe("/login");
    await expect(strict.refresh(tokens)).rejects.toMatchObject(INVALID_GRANT);
  });

  it("is kept from idling by refreshes, but not past its maximum", async () => {
    const provider = await startProvider({}, { settings: { session: { idle: "30m", max: "70m" } } });
    let tokens = await provider.tokensOf("bob");
    const idle = await provider.tokensOf("carol");
    for (let round = 0; round < 3; round++) {
      provider.clock.advance(20 * MINUTE);
      tokens = await provider.refresh(tokens);
    }
    await expect(provider.refresh(idle)).rejects.toMatchObject(INVALID_GRANT);
    provider.clock.advance(20 * MINUTE);
    await expect(provider.refresh(tokens)).rejects.toMatchObject(INVALID_GRANT);
  });

  it("names both people during run-as, and ends those tokens with it", async () => {
    const users = { ...USERS, alice: { ...USERS.alice, permissions: ["otemon:runAs:bob"] } };
    const provider = await startProvider({}, { users });
    const jar = newJar();
    const own = await provider.tokensOf("alice", jar);
    await jar.send(`${provider.url}/_auth/run-as`, { form: { user: "bob" } });
    const assumed = await provider.tokensOf(undefined, jar);
    const { sub } = (await provider.tokensOf("bob")).claims();
    expect(assumed.claims()).toMatchObject({ sub, preferred_username: "bob", act: { sub: "alice" } });
    await expect(provider.userinfo(own)).rejects.toMatchObject({ status: 401 });
    await jar.send(`${provider.url}/_auth/run-as`, { form: { action: "return" } });
    await expect(provider.refresh(assumed)).rejects.toMatchObject(INVALID_GRANT);
  });

  it.each([{ prompt: "login" }, { max_age: "0" }, { max_age: "60" }])(
    "needs a new login for %o",
    async (demand) => {
      const provider = await startProvider();
      const jar = newJar();
      const before = await provider.tokensOf("bob", jar);
      provider.clock.advance(2 * MINUTE);
      const asked = await provider.authorize(jar, undefined, demand);
      expect(asked.text).toContain("confirm that it is you");
      const wayBack = provider.url + asked.url.searchParams.get("next");
      for (const shortcut of [wayBack, wayBack.replace(/(otemon_asked=)\d+/, `$1${Date.now() - MINUTE}`)]) {
        expect((await jar.send(shortcut)).to.pathname).toBe("/login");
      }
      const { to } = await jar.go(asked.url, {
        form: { username: "bob", password: PASSWORD },
        stopAt: CALLBACK,
      });
      expect((await asked.redeem(to)).claims().auth_time).toBeGreaterThan(before.claims().auth_time + 100);
      expect(
        (await provider.authorize(jar, undefined, { max_age: "600", prompt: "consent" })).code,
      ).toBeTruthy();
    },
  );
});

describe("a logout that a client begins", () => {
  async function signedIn() {
    const provider = await startProvider();
    const jar = newJar();
    return {
      provider,
      jar,
      tokens: await provider.tokensOf("alice", jar),
      address: (query) => `${provider.issuer}/logout?${new URLSearchParams(query)}`,
      isSignedIn: async () => (await jar.send(`${provider.url}/_auth/me`)).status === 200,
    };
  }

  it("happens at once with an ID token of this session", async () => {
    const { provider, jar, tokens, isSignedIn } = await signedIn();
    const refreshed = await provider.refresh(tokens);
    const form = { id_token_hint: refreshed.id_token, post_logout_redirect_uri: GOODBYE, state: "a b" };
    const { to } = await jar.go(`${provider.issuer}/logout`, { form, stopAt: GOODBYE });
    expect(to.href).toBe(`${GOODBYE}?state=a+b`);
    expect(await isSignedIn()).toBe(false);
    await expect(provider.refresh(refreshed)).rejects.toMatchObject(INVALID_GRANT);
  });

  it("asks first without one, and takes the answer only from its own page", async () => {
    const { provider, jar, tokens, address, isSignedIn } = await signedIn();
    const elsewhere = (await provider.tokensOf("alice")).id_token;
    const unsigned = tokens.id_token.replace(/[^.]+$/, elsewhere.split(".")[2]);
    for (const query of [{}, { confirm: "yes" }, { id_token_hint: elsewhere }, { id_token_hint: unsigned }]) {
      expect((await jar.send(address(query))).text).toContain("Sign out?");
    }
    const page = address({ client_id: "wiki", post_logout_redirect_uri: GOODBYE });
    await jar.go(page, { form: { confirm: "yes" }, headers: { origin: "http://other.test" } });
    expect(await isSignedIn()).toBe(true);
    expect((await jar.send(page, { form: { confirm: "yes" } })).location).toBe(GOODBYE);
    expect(await isSignedIn()).toBe(false);
  });

  it("leads only to an address of that client", async () => {
    const { jar, tokens, address } = await signedIn();
    const hint = { id_token_hint: tokens.id_token };
    expect((await jar.send(address({ ...hint, post_logout_redirect_uri: CALLBACK }))).status).toBe(400);
    expect((await jar.send(address({ ...hint, client_id: "other" }))).status).toBe(400);
    expect((await newJar().send(address({ post_logout_redirect_uri: GOODBYE }))).text).toContain(
      "You are signed out",
    );
  });
});
