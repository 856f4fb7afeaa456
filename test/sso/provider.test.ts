import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { decodeProtectedHeader } from "jose";
import * as openid from "openid-client";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { SecretKeys } from "../../src/base/secret-keys.ts";
import { ANNOUNCED_FOR, Keyring } from "../../src/sso/keyring.ts";
import { AS_SCRIPT, basic } from "../support/client.ts";
import { newJar } from "../support/cookie-jar.ts";
import { guard } from "../support/gateway.ts";
import { CALLBACK, relyOn, SECRET, startProvider } from "../support/oidc-client.ts";
import { inspect, startRedis } from "../support/redis.ts";
import { describeWith } from "../support/services.ts";
import { storeOf } from "../support/stored-oidc.ts";

const INVALID_GRANT = { error: "invalid_grant" };

function redeemAt(gateway, { code, verifier }, fields = {}, headers = basic("wiki", SECRET)) {
  const form = { grant_type: "authorization_code", code, code_verifier: verifier, redirect_uri: CALLBACK };
  return gateway.request("/_auth/oidc/token", { form: { ...form, ...fields }, headers });
}

describe("the OpenID provider", () => {
  it("serves a plain OAuth 2 client, which asks for no openid scope", async () => {
    const provider = await startProvider();
    const authorized = await provider.authorize(newJar(), "alice", { scope: "profile" });
    expect((await provider.userinfo(await authorized.redeem())).preferred_username).toBe("alice");
  });

  it("signs someone in, tells who they are, and prints or logs nothing of its own", async () => {
    const printed = [vi.spyOn(console, "info"), vi.spyOn(console, "log"), vi.spyOn(console, "error")];
    onTestFinished(() => vi.restoreAllMocks());
    const provider = await startProvider();
    const authorized = await provider.authorize(newJar(), "alice");
    const tokens = await authorized.redeem();
    const who = {
      preferred_username: "alice",
      name: "Alice Example",
      email: "alice@example.com",
      roles: ["admin"],
    };
    expect(tokens.claims()).toMatchObject({ ...who, iss: provider.issuer, aud: "wiki", amr: ["pwd"] });
    expect(await provider.userinfo(tokens)).toEqual({ ...who, sub: tokens.claims().sub });
    expect(await provider.introspect(tokens.access_token)).toMatchObject({ active: true, username: "alice" });
    const next = await provider.refresh(tokens);
    await provider.request("/_auth/oidc/authorize");
    await provider.request("/_auth/oidc/token", { form: {}, headers: { origin: "http://any.test" } });
    await provider.revoke(next.refresh_token);

    expect(authorized.setCookies).toEqual([]);
    expect(printed.flatMap((spy) => spy.mock.calls)).toEqual([]);
    const data = join(provider.folder, ".otemon");
    const files = readdirSync(data).filter((name) => name.endsWith(".mdb"));
    const kept =
      JSON.stringify(provider.logs) + files.map((name) => readFileSync(join(data, name), "latin1"));
    expect(kept).toContain("oidc:RefreshToken:");
    for (const secret of [
      authorized.code,
      tokens.access_token,
      tokens.refresh_token,
      tokens.id_token,
      SECRET,
    ]) {
      expect(kept).not.toContain(secret);
    }
  });

  it("is not there unless configured", async () => {
    const gateway = await guard({ "/**": "anon" });
    expect((await gateway.request("/_auth/oidc/.well-known/openid-configuration")).status).toBe(404);
  });

  it("names publicUrl in discovery, whatever the request says", async () => {
    const provider = await startProvider();
    const headers = { host: "other.test", "x-forwarded-host": "other.test", "x-forwarded-proto": "https" };
    const { json, text } = await provider.request("/_auth/oidc/.well-known/openid-configuration", {
      headers,
    });
    expect(text).not.toMatch(/other\.test|https:/);
    expect(json).toMatchObject({
      token_endpoint: `${provider.issuer}/token`,
      end_session_endpoint: `${provider.issuer}/logout`,
      response_types_supported: ["code"],
      grant_types_supported: ["authorization_code", "refresh_token"],
      code_challenge_methods_supported: ["S256"],
    });
    expect((await provider.request("/_auth/oidc/authorize", { headers })).status).toBe(404);
  });

  it("sends nothing to an address that is not exactly the client's", async () => {
    const provider = await startProvider();
    const wrong = [
      `${CALLBACK}/`,
      `${CALLBACK}?a`,
      CALLBACK.replace(":9", ":10"),
      CALLBACK.toUpperCase(),
      "",
    ];
    for (const parameters of [...wrong.map((uri) => ({ redirect_uri: uri })), { client_id: "nobody" }]) {
      const response = await provider.authorize(newJar(), "alice", parameters);
      expect([response.status, response.location]).toEqual([400, undefined]);
      expect(response.text).toContain("not set up correctly");
    }
  });

  it.each([
    [{ code_challenge: "", code_challenge_method: "" }, "invalid_request"],
    [{ code_challenge_method: "plain" }, "invalid_request"],
    [{ response_type: "id_token", response_mode: "query" }, "invalid_request"],
    [{ response_type: "none" }, "unsupported_response_type"],
  ])("refuses %o", async (parameters, error) => {
    const provider = await startProvider();
    expect((await provider.authorize(newJar(), "alice", parameters)).error).toBe(error);
  });

  it("gives tokens only for the right client, secret, verifier and address", async () => {
    const provider = await startProvider();
    const authorized = await provider.authorize(newJar(), "alice");
    const errorOf = async (...rest) => (await redeemAt(provider, authorized, ...rest)).json.error;
    expect(await errorOf({ code_verifier: "x".repeat(43) })).toBe("invalid_grant");
    expect(await errorOf({ code_verifier: "" })).toBe("invalid_grant");
    expect(await errorOf({ redirect_uri: `${CALLBACK}/` })).toBe("invalid_grant");
    expect(await errorOf({}, basic("other", SECRET))).toBe("invalid_grant");
    expect(await errorOf({}, basic("wiki", "wrong"))).toBe("invalid_client");
    expect(await errorOf({ client_id: "wiki" }, {})).toBe("invalid_client");
    const form = [
      ["grant_type", "authorization_code"],
      ["code", "a"],
      ["code", authorized.code],
    ];
    const repeated = await provider.request("/_auth/oidc/token", { form, headers: basic("wiki", SECRET) });
    expect(repeated.json.error).toBe("invalid_request");
    expect(await errorOf({ client_id: "wiki", client_secret: SECRET }, {})).toBeUndefined();
  });

  it("lets a client with a secret do without PKCE and OpenID, if it is set up so", async () => {
    const provider = await startProvider({ requirePkce: false });
    const plain = { code_challenge: "", code_challenge_method: "", nonce: "", scope: "profile" };
    const authorized = await provider.authorize(newJar(), "alice", plain);
    // A verifier for a code that had no challenge is the mark of a downgrade (RFC 9700 4.8).
    expect((await redeemAt(provider, authorized)).status).toBe(400);
    const { json } = await redeemAt(provider, authorized, { code_verifier: "" });
    expect(await provider.introspect(json.access_token)).toMatchObject({ roles: ["admin"] });
  });

  it("lets a public client's own origin call it, and no other", async () => {
    const provider = await startProvider({ public: true, secret: undefined });
    const from = async (origin) =>
      redeemAt(provider, await provider.authorize(newJar(), "bob"), { client_id: "wiki" }, { origin });
    expect((await from("http://127.0.0.1:9")).headers["access-control-allow-origin"]).toBe(
      "http://127.0.0.1:9",
    );
    expect((await from("http://other.test")).status).toBe(400);
  });

  it("takes an authorization request by POST", async () => {
    const provider = await startProvider();
    const jar = newJar();
    const { asked } = await provider.authorize(jar, "alice");
    const form = [...asked.searchParams];
    const { to } = await jar.go(`${provider.issuer}/authorize`, { form, stopAt: CALLBACK });
    expect(to.searchParams.has("code")).toBe(true);
  });

  it("revokes what a code or a refresh token gave, when it is used again", async () => {
    const provider = await startProvider();
    const authorized = await provider.authorize(newJar(), "alice");
    const fromCode = await authorized.redeem();
    await expect(authorized.redeem()).rejects.toMatchObject(INVALID_GRANT);
    await expect(provider.userinfo(fromCode)).rejects.toMatchObject({ status: 401 });

    const first = await provider.tokensOf("alice");
    const second = await provider.refresh(first);
    expect(second.refresh_token).not.toBe(first.refresh_token);
    await expect(provider.refresh(first)).rejects.toMatchObject(INVALID_GRANT);
    await expect(provider.refresh(second)).rejects.toMatchObject(INVALID_GRANT);
    expect(await provider.introspect(second.access_token)).toEqual({ active: false });
  });

  it("lets a client revoke and introspect only its own tokens", async () => {
    const provider = await startProvider();
    const other = await relyOn(provider.issuer, "other", SECRET, openid.ClientSecretPost);
    const tokens = await provider.tokensOf("alice");
    expect(await other.introspect(tokens.access_token)).toEqual({ active: false });
    await other.revoke(tokens.refresh_token);
    expect((await provider.introspect(tokens.access_token)).active).toBe(true);
    await provider.revoke(tokens.refresh_token);
    expect((await provider.introspect(tokens.access_token)).active).toBe(false);
  });

  it("publishes a new key before it signs with it", async () => {
    const provider = await startProvider();
    const kidOf = ({ id_token: token }) => decodeProtectedHeader(token).kid;
    const before = await provider.tokensOf("alice");
    await new Keyring(await storeOf(provider), provider.clock.now, () => new SecretKeys()).rotate(
      "RS256",
      false,
    );
    provider.clock.advance(2000);
    const { keys } = (await provider.request("/_auth/oidc/jwks")).json;
    expect(keys.map(({ d }) => d)).toEqual([undefined, undefined]);
    const meanwhile = await provider.refresh(before);
    expect(kidOf(meanwhile)).toBe(kidOf(before));
    provider.clock.advance(ANNOUNCED_FOR);
    const later = await relyOn(provider.issuer, "wiki", SECRET);
    expect(kidOf(await later.refresh(meanwhile))).toBe(keys[1].kid);
  });
});

describeWith(["redis-server"], "the OpenID provider on two gateways", () => {
  async function startPair() {
    const redis = await startRedis();
    const one = await startProvider({}, { settings: { store: redis.url } });
    const two = await guard({ "/**": "user" }, { settings: { ...one.settings, listen: "127.0.0.1:0" } });
    return { redis, one, two };
  }

  it("ends on one a flow that began on the other, and stores nothing before the login", async () => {
    const { redis, one, two } = await startPair();
    const before = await inspect(redis.url).dbsize();
    expect((await one.authorize(newJar())).url.pathname).toBe("/login");
    expect(await inspect(redis.url).dbsize()).toBe(before);

    const ports = [one.port];
    const authorized = await one.authorize(
      newJar(() => ports.shift() ?? two.port),
      "alice",
      { prompt: "login" },
    );
    expect((await authorized.redeem()).claims().preferred_username).toBe("alice");
  });

  it("takes a code or a refresh token once, however many arrive together", async () => {
    const { one, two } = await startPair();
    const race = async (send) => {
      const answers = await Promise.all([one, two, one, two, one, two, one, two].map(send));
      return answers.map(({ status }) => status).sort();
    };
    const ONE_WINS = [200, ...Array(7).fill(400)];
    const jar = newJar();
    for (let round = 0; round < 3; round++) {
      const authorized = await one.authorize(jar, "alice");
      expect(await race((gateway) => redeemAt(gateway, authorized))).toEqual(ONE_WINS);
      const { refresh_token } = await one.tokensOf("alice", jar);
      const options = {
        form: { grant_type: "refresh_token", refresh_token },
        headers: basic("wiki", SECRET),
      };
      expect(await race((gateway) => gateway.request("/_auth/oidc/token", options))).toEqual(ONE_WINS);
    }
  });

  it("answers 503 while the store is down", async () => {
    const { redis, one } = await startPair();
    const authorized = await one.authorize(newJar(), "alice");
    await redis.stop();
    const response = await redeemAt(one, authorized, {}, { ...basic("wiki", SECRET), ...AS_SCRIPT });
    expect(response.status).toBe(503);
  });
});
