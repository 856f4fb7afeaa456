import { generateKeyPair, UnsecuredJWT } from "jose";
import { describe, expect, it } from "vitest";
import { basic, request } from "../../support/client.ts";
import { ALICE, API, startWithRealm, userOf } from "../../support/oidc-issuer.ts";
import { changeEntry } from "../../support/stored-oidc.ts";

describe("an oidc realm's access tokens", () => {
  const BEARER = { bearer: { audience: API }, claims: { roles: "groups" } };
  const use = (gateway, token) =>
    gateway.request("/api/x", { headers: { authorization: `Bearer ${token}` } });

  it("are accepted as the provider issues them, only where that is configured", async () => {
    for (const [realm, expected] of [
      [BEARER, "sub:gateway@corp"],
      [{}, 401],
    ]) {
      const gateway = await startWithRealm(realm);
      const { json } = await request(gateway.issuer.url, "/token", {
        form: { grant_type: "client_credentials", resource: API },
        headers: basic("gateway", encodeURIComponent(gateway.issuer.realm.clientSecret)),
      });
      expect(userOf(await use(gateway, json.access_token))).toBe(expected);
    }
  });

  it("are refused for their issuer, audience, expiry, algorithm or key", async () => {
    const gateway = await startWithRealm(BEARER, { lockout: { attempts: 100 } });
    const { sign, url } = gateway.issuer;
    const now = Math.floor(Date.now() / 1000);
    const tokens = await Promise.all([
      sign({ iss: `${url}/` }),
      sign({ aud: "gateway" }),
      sign({ aud: undefined }),
      sign({ exp: now - 60 }),
      sign({ exp: undefined }),
      sign({ nbf: now + 300 }),
      sign({ sub: undefined }),
      sign({ cnf: { jkt: "x" } }),
      sign({}, "PS256"),
      sign({}, "HS256", new Uint8Array(32)),
      sign({}, "RS256", (await generateKeyPair("RS256")).privateKey),
      new UnsecuredJWT({ iss: url, aud: API, sub: "id-1", exp: now + 600 }).encode(),
    ]);
    for (const token of tokens) {
      expect(userOf(await use(gateway, token))).toBe(401);
    }
    expect(userOf(await use(gateway, await sign()))).toBe("sub:id-1@corp");
  });

  it("stand for the account that signs in by browser, with their own roles and under its limits", async () => {
    const gateway = await startWithRealm({ ...BEARER, allow: { claims: { groups: "ops" } } });
    const { sign } = gateway.issuer;
    await gateway.signIn("id-1");
    const token = await sign({ groups: ["ops"] });
    expect((await use(gateway, token)).json.headers).toMatchObject({
      "remote-user": "alice@corp",
      "remote-groups": "ops",
    });
    expect(userOf(await use(gateway, await sign({ groups: ["hr"] })))).toBe(401);
    const named = (name) => sign({ sub: "id-2", preferred_username: name, groups: "ops" });
    expect(userOf(await use(gateway, await named("alice")))).toBe(401);
    expect(userOf(await use(gateway, await named("erin")))).toBe("erin@corp");
    await changeEntry(gateway, ALICE, { hold: "locked" });
    expect(userOf(await use(gateway, token))).toBe(401);
  });
});
