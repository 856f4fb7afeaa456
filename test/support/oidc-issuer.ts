import { createServer } from "node:http";
import { exportJWK, generateKeyPair, importJWK, SignJWT } from "jose";
import Provider from "oidc-provider";
import { newJar } from "./cookie-jar.ts";
import { startGateway } from "./gateway.ts";
import { freePort } from "./services.ts";
import { serve, startEchoApp } from "./upstream.ts";

export const API = "https://api.example.com";
export const ALICE = { realm: "corp", name: "alice" };
const SECRET = "the gateway's secret at the provider";

const { privateKey } = await generateKeyPair("RS256", { extractable: true });
const KEY = { ...(await exportJWK(privateKey)), kid: "one" };

const PEOPLE = {
  "id-1": {
    preferred_username: "alice",
    email: "alice@example.com",
    email_verified: true,
    name: "Alice Abroad",
    groups: ["ops", "admin"],
  },
  "id-2": {
    preferred_username: "erin",
    email: "erin@example.com",
    email_verified: false,
    org: { unit: "sales" },
  },
  "id-3": { preferred_username: "frank", email: "frank@notexample.com", email_verified: true },
};

/** Whom the echo app was told of, or the status of a refusal. */
export function userOf(response) {
  return response.status === 200 ? response.json.headers["remote-user"] : response.status;
}

/** Somebody else's provider: oidc-provider, with a form that asks only for a `sub`. `people` may be changed. */
async function startIssuer(redirectUris, client) {
  const people = structuredClone(PEOPLE);
  const server = await serve(createServer());
  const provider = new Provider(server.url, {
    clients: [
      {
        client_id: "gateway",
        client_secret: SECRET,
        redirect_uris: redirectUris,
        grant_types: ["authorization_code", "client_credentials"],
        ...client,
      },
    ],
    jwks: { keys: [KEY] },
    cookies: { keys: ["a key"] },
    claims: {
      openid: ["sub"],
      profile: ["preferred_username", "name", "groups", "org"],
      email: ["email", "email_verified"],
    },
    pkce: { required: () => true },
    ttl: Object.fromEntries(
      ["AccessToken", "IdToken", "Grant", "Session", "Interaction", "ClientCredentials"].map((kind) => [
        kind,
        600,
      ]),
    ),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: () => ({ scope: "", accessTokenFormat: "jwt" }) },
    },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...people[sub] }) }),
    async loadExistingGrant({ oidc }) {
      const grant = new provider.Grant({ clientId: "gateway", accountId: oidc.session.accountId });
      grant.addOIDCScope(oidc.params.scope);
      await grant.save();
      return grant;
    },
  });
  const handle = provider.callback();
  server.server.on("request", (request, response) => {
    const url = new URL(request.url, server.url);
    const accountId = url.searchParams.get("sub");
    if (!url.pathname.startsWith("/interaction/")) {
      handle(request, response);
    } else if (accountId === null) {
      response
        .setHeader("content-type", "text/html")
        .end('<form><input name="sub" aria-label="Who"><button>Go</button></form>');
    } else {
      const ts = Math.floor(Date.now() / 1000) - Number(url.searchParams.get("secondsAgo"));
      provider.interactionFinished(
        request,
        response,
        accountId ? { login: { accountId, ts } } : { error: "access_denied" },
      );
    }
  });

  return {
    ...server,
    people,
    realm: {
      type: "oidc",
      name: "corp",
      label: "Corp ID",
      issuer: server.url,
      clientId: "gateway",
      clientSecret: SECRET,
    },
    /** An access token under the provider's key, with any claims. */
    async sign(claims = {}, alg = "RS256", key = undefined) {
      const exp = Math.floor(Date.now() / 1000) + 600;
      return new SignJWT({ iss: server.url, aud: API, sub: "id-1", exp, ...claims })
        .setProtectedHeader({ alg, kid: "one" })
        .sign(key ?? (await importJWK(KEY, alg)));
    },
  };
}

/**
 * A gateway at login.test with the realms `file` and `corp`, an app there, and another at wiki.test. `client` adds to
 * what the provider has registered for the gateway.
 */
export async function startWithRealm(realm = {}, settings = {}, client = {}) {
  const port = await freePort();
  const [home, wiki] = ["login", "wiki"].map((name) => `http://${name}.test:${port}`);
  const issuer = await startIssuer(
    ["corp", "second"].map((name) => `${home}/_auth/login/${name}/callback`),
    client,
  );
  const app = await startEchoApp();
  const guarded = {
    upstream: app.url,
    identity: "headers",
    chains: { "/api/**": "authcBearer", "/**": "authc" },
  };
  const all = {
    listen: `127.0.0.1:${port}`,
    publicUrl: home,
    realms: [
      { type: "file", path: "users.yaml" },
      { ...issuer.realm, ...realm },
    ],
    apps: {
      main: guarded,
      wiki: { ...guarded, host: "wiki.test", realms: ["corp"] },
      local: { ...guarded, host: "local.test", realms: ["file"] },
    },
    ...settings,
  };
  const gateway = await startGateway(all);

  /** Presses the button. Gives the provider's form, or the end of the way if the provider needed none. */
  function press(jar, { at = home, next = "/page", form = {}, ...options } = {}) {
    return jar.go(`${at}/_auth/login/corp?next=${encodeURIComponent(next)}`, { form, ...options });
  }

  /** Gives the last response: the app's echo, if all went well. The provider dates its login `secondsAgo`. */
  async function signIn(sub, { jar = newJar(), stopAt = undefined, secondsAgo = 0, ...options } = {}) {
    return jar.go(`${(await press(jar, options)).url}?sub=${sub}&secondsAgo=${secondsAgo}`, { stopAt });
  }

  return { ...gateway, settings: all, home, wiki, issuer, press, signIn };
}
