import * as openid from "openid-client";
import { newJar } from "./cookie-jar.ts";
import { guard, PASSWORD } from "./gateway.ts";
import { freePort } from "./services.ts";

export const SECRET = "a-secret-of-at-least-thirty-two-characters";
/** Nothing connects to these. */
export const CALLBACK = "http://127.0.0.1:9/callback";
export const GOODBYE = "http://127.0.0.1:9/goodbye";

export const CLIENT = {
  secret: SECRET,
  redirectUris: CALLBACK,
  postLogoutRedirectUris: GOODBYE,
  chain: "authc",
};

/** A gateway that is a provider to the clients `wiki` and `other`, with openid-client as the first. */
export async function startProvider(client = {}, { settings = {}, ...options } = {}) {
  const port = await freePort();
  const oidc = { clients: { wiki: { ...CLIENT, ...client }, other: CLIENT } };
  const all = { listen: `127.0.0.1:${port}`, publicUrl: `http://127.0.0.1:${port}`, oidc, ...settings };
  const gateway = await guard({ "/**": "user" }, { settings: all, ...options });
  const issuer = `${gateway.url}/_auth/oidc`;
  return {
    ...gateway,
    issuer,
    settings: all,
    ...(await relyOn(issuer, "wiki", client.public ? undefined : SECRET)),
  };
}

export async function relyOn(issuer, id, secret, authenticate = openid.ClientSecretBasic) {
  const execute = [openid.allowInsecureRequests, openid.enableNonRepudiationChecks];
  const method = secret === undefined ? openid.None() : authenticate(secret);
  const client = await openid.discovery(new URL(issuer), id, undefined, method, { execute });

  /** Sends a browser to the provider. If that asks for a login, `user` gives one. `to` is then the callback. */
  async function authorize(jar, user = undefined, parameters = {}) {
    const verifier = openid.randomPKCECodeVerifier();
    const checks = { pkceCodeVerifier: verifier, expectedState: "a state & more", expectedNonce: "a-nonce" };
    const url = openid.buildAuthorizationUrl(client, {
      redirect_uri: CALLBACK,
      scope: "openid profile email",
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      code_challenge: await openid.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
      ...parameters,
    });
    let response = await jar.go(url, { stopAt: CALLBACK });
    if (user !== undefined && response.url.pathname === "/login") {
      response = await jar.go(response.url, {
        form: { username: user, password: PASSWORD },
        stopAt: CALLBACK,
      });
    }
    const { to } = response;
    return Object.assign(response, {
      asked: url,
      verifier,
      error: to?.searchParams.get("error"),
      code: to?.searchParams.get("code"),
      redeem: (callback = to) => openid.authorizationCodeGrant(client, callback, checks),
    });
  }

  return {
    client,
    authorize,
    tokensOf: async (user, jar = newJar()) => (await authorize(jar, user)).redeem(),
    refresh: (tokens) => openid.refreshTokenGrant(client, tokens.refresh_token),
    userinfo: (tokens) => openid.fetchUserInfo(client, tokens.access_token, tokens.claims().sub),
    introspect: (token) => openid.tokenIntrospection(client, token),
    revoke: (token) => openid.tokenRevocation(client, token),
  };
}
