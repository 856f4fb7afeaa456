import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodeJwt } from "jose";
import { parse } from "yaml";
import { bearer, loginRemembered, onAccount, only, PEOPLE, statusOf } from "./accounts.ts";
import { AS_SCRIPT, basic } from "./client.ts";
import { otemon } from "./command.ts";
import { PASSWORD, quickHash, toYaml } from "./gateway.ts";
import { CALLBACK, CLIENT, SECRET } from "./oidc-client.ts";

export const OTHER_PASSWORD = "another horse";
export const NEW_PASSWORD = "a new password";

/** Accounts with nothing but `PASSWORD`, and with nothing but `OTHER_PASSWORD`. */
export const PLAIN = { password: PEOPLE.bob.password };
export const OTHER = { password: await quickHash(OTHER_PASSWORD) };

export const FILE = { type: "file", path: "users.yaml" };

/** A realm whose accounts are in NAME.yaml. */
export function fileRealm(name, more = {}) {
  return { type: "file", name, path: `${name}.yaml`, ...more };
}

/** The options that write those files, from each realm's accounts. */
export function realmFiles(accounts) {
  const files = Object.entries(accounts).map(([name, users]) => [`${name}.yaml`, toYaml({ users })]);
  return { files: Object.fromEntries(files) };
}

function rewrite(file, change) {
  writeFileSync(`${file}.new`, toYaml(change(parse(readFileSync(file, "utf8")))));
  renameSync(`${file}.new`, file);
}

/** Lays `changes` over gateway.yaml. */
export function editConfig({ file }, changes) {
  rewrite(file, (settings) => ({ ...settings, ...changes }));
}

/** The same, and says whether the gateway has put it in force. */
export function reconfigure(gateway, changes) {
  editConfig(gateway, changes);
  return gateway.server.reload();
}

/** Replaces whole accounts in one write, so that no gateway sees a name free in between. */
export function replaceUsers({ folder }, accounts, file = "users.yaml") {
  rewrite(join(folder, file), ({ users }) => ({ users: { ...users, ...accounts } }));
}

export function command({ file }, line, input = "") {
  return otemon([...line.split(" "), "-c", file], { input });
}

/** A script's login. `fields` may hold another `password`. */
export function signIn(gateway, username, fields = {}, options = {}) {
  return gateway.request("/login", { json: { username, password: PASSWORD, ...fields }, ...options });
}

/** Why a login was refused, or whom it signed in. */
export async function outcomeOf(gateway, username, fields = {}, options = {}) {
  const { status, json } = await signIn(gateway, username, fields, options);
  return status === 200 ? json.username : (json.reason ?? status);
}

/** Whom the app at `host` is told of, or the status of a refusal. */
export async function seenAt(gateway, host, cookie, path = "/") {
  const response = await gateway.request(path, { cookie, headers: { ...AS_SCRIPT, host } });
  return response.status === 200 ? response.json.headers["remote-user"] : response.status;
}

export async function asAdmin(gateway, action, name, realm = "file") {
  const cookie = await gateway.login("root");
  const { status, text } = await gateway.request("/_auth/admin", { cookie, json: { action, realm, name } });
  if (status !== 200) {
    throw new Error(`${action} of ${name} gave ${status}: ${text}`);
  }
}

/** A session, a remember-me cookie and a token. The last two are from a browser that is not used again. */
export async function grantsOf(gateway, username) {
  const remembered = await loginRemembered(gateway, username);
  const { token } = (await onAccount(gateway, remembered, "createToken")).json;
  const session = only(await gateway.login(username), "session");
  return { session, remember: only(remembered, "remember"), token };
}

export const ALL_WORK = { session: 200, remember: 200, token: 200 };
export const ALL_ENDED = { session: 401, remember: 401, token: 401 };

export async function tryGrants(gateway, { session, remember, token }) {
  return {
    session: await statusOf(gateway, session),
    remember: await statusOf(gateway, remember),
    token: (await gateway.request("/api/x", bearer(token))).status,
  };
}

const ISSUER_HOST = "login.test";

/** Settings for an OpenID provider whose address names no port, so that its tokens outlive a restart. */
export const PROVIDER = { publicUrl: `http://${ISSUER_HOST}`, oidc: { clients: { wiki: CLIENT } } };

/** The example in RFC 7636, appendix B. */
const VERIFIER = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

async function askForTokens(gateway, form) {
  const headers = { host: ISSUER_HOST, ...basic("wiki", SECRET) };
  const { json } = await gateway.request("/_auth/oidc/token", { form, headers });
  return { ...json, claims: json.id_token && decodeJwt(json.id_token) };
}

/** What the client `wiki` gets for a browser's session, with the ID token's `claims`. */
export async function openIdTokens(gateway, cookie) {
  const query = new URLSearchParams({
    client_id: "wiki",
    response_type: "code",
    redirect_uri: CALLBACK,
    scope: "openid profile email",
    code_challenge: CHALLENGE,
    code_challenge_method: "S256",
  });
  const { status, location = "" } = await gateway.request(`/_auth/oidc/authorize?${query}`, {
    cookie,
    headers: { host: ISSUER_HOST },
  });
  const code = new URL(location, CALLBACK).searchParams.get("code");
  if (code === null) {
    throw new Error(`the provider gave no code: ${status} ${location}`);
  }
  const form = { grant_type: "authorization_code", code, redirect_uri: CALLBACK, code_verifier: VERIFIER };
  return askForTokens(gateway, form);
}

export function refreshOpenId(gateway, token) {
  return askForTokens(gateway, { grant_type: "refresh_token", refresh_token: token });
}

export async function subOf(gateway, cookie) {
  return (await openIdTokens(gateway, cookie)).claims.sub;
}
