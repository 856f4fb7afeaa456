import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { TOTP } from "otpauth";
import { beforeAll, describe, vi } from "vitest";
import { parse } from "yaml";
import { AS_SCRIPT } from "./client.ts";
import { guard, PASSWORD, runGateway, toYaml, USERS } from "./gateway.ts";
import { inspect, startRedis } from "./redis.ts";
import { describeWith } from "./services.ts";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const CHAINS = {
  "/open/**": "anon",
  "/fresh/**": "authc",
  "/editors/**": "roles[editor]",
  "/reports/**": "perms[report:view]",
  "/vault/**": "mfa",
  "/basic/**": "authcBasic",
  "/api/write": "authcBearer, perms[doc:write]",
  "/api/read": "authcBearer, perms[doc:read]",
  "/api/editors": "authcBearer, roles[editor]",
  "/api/vault": "authcBearer, mfa",
  "/api/**": "authcBearer",
  "/**": "user",
};

export const PEOPLE = {
  ...USERS,
  bob: { ...USERS.bob, email: "Bob@example.com", phone: "+15550100" },
  dave: { ...USERS.dave, email: "dave@example.com" },
  root: { password: USERS.alice.password, permissions: ["otemon:admin", "otemon:runAs:*"] },
  helper: { password: USERS.alice.password, permissions: ["otemon:runAs:bob,root"] },
};

/** One gateway that trusts loopback, so that `from` can give a request any client address. */
export function startOne(settings = {}, options = {}) {
  return guard(CHAINS, {
    users: PEOPLE,
    settings: { trustedProxies: ["127.0.0.1"], ...settings },
    ...options,
  });
}

/** Runs a suite on each store. It is given a function that starts two gateways on one empty store. */
export function onBothStores(title, body) {
  describe(`${title}, on the embedded store`, () => body(startTwo));
  describeWith(["redis-server"], `${title}, on Redis`, () => {
    let store: string;
    beforeAll(async () => {
      store = (await startRedis()).url;
    });
    body(async (settings = {}, options = {}) => {
      const redis = inspect(store);
      await redis.flushall();
      return { ...(await startTwo({ store, ...settings }, options)), redis };
    });
  });
}

async function startTwo(settings = {}, options = {}) {
  const one = await startOne(settings, options);
  const two = await runGateway(one.file);
  const both = [one, two];
  return {
    one,
    two,
    either: (index) => both[index % 2],
    advance: (time) => both.map(({ clock }) => clock.advance(time)),
  };
}

export function from(address) {
  return { "x-forwarded-for": address };
}

export function times(count, make) {
  return Promise.all(Array.from({ length: count }, (_, index) => make(index)));
}

/** How many answers had each status. */
export function tally(responses) {
  const counts = {};
  for (const { status } of responses) {
    counts[status] = (counts[status] ?? 0) + 1;
  }
  return counts;
}

export function only(cookie, name) {
  return cookie.split("; ").find((pair) => pair.startsWith(`otemon_${name}=`));
}

/** The status that a script gets. */
export async function statusOf(gateway, cookie, path = "/") {
  return (await gateway.request(path, { cookie, headers: AS_SCRIPT })).status;
}

export function tryLogin(gateway, username, password = PASSWORD, headers = {}) {
  return gateway.request("/login", { json: { username, password }, headers });
}

export function loginRemembered(gateway, username) {
  return gateway.login(username, { fields: { rememberMe: "on" } });
}

export function onAccount(gateway, cookie, action, fields = {}) {
  return gateway.request("/_auth/account", { cookie, json: { action, password: PASSWORD, ...fields } });
}

export function onAdmin(gateway, cookie, action, name) {
  return gateway.request("/_auth/admin", { cookie, json: { action, realm: "file", name } });
}

export function bearer(token) {
  return { headers: { authorization: `Bearer ${token}` } };
}

/** What an authenticator app shows, `steps` half-minutes from the gateway's now. */
export function totp(gateway, secret, steps = 0) {
  return new TOTP({ secret }).generate({ timestamp: gateway.clock.now() + steps * 30_000 });
}

/** Gives an account a second factor. That uses up the present code, so `totp(gateway, secret, 1)` is the next. */
export async function enrol(gateway, username, session = undefined) {
  const old = session ?? (await gateway.login(username));
  const started = await onAccount(gateway, old, "startFactor");
  const { secret } = started.json;
  const code = totp(gateway, secret);
  const { cookie, json } = await onAccount(gateway, `${old}; ${started.cookie}`, "confirmFactor", { code });
  return { secret, code, cookie, recoveryCodes: json.recoveryCodes };
}

export function readUsers({ folder }) {
  return parse(readFileSync(join(folder, "users.yaml"), "utf8")).users;
}

/** Edits users.yaml as an operator would; no `changes` deletes the account. Gateways follow within a second. */
export function editUser(gateway, name, changes) {
  const users = readUsers(gateway);
  const file = join(gateway.folder, "users.yaml");
  writeFileSync(
    `${file}.new`,
    toYaml({ users: { ...users, [name]: changes && { ...users[name], ...changes } } }),
  );
  renameSync(`${file}.new`, file);
}

export async function editUserAndWait(gateway, name, changes) {
  const reloads = () => gateway.logs.filter(({ msg }) => msg === "accounts reloaded").length;
  const before = reloads();
  editUser(gateway, name, changes);
  await vi.waitUntil(() => reloads() > before, { timeout: 10_000, interval: 20 });
}

export function auditOf({ logs }, event = undefined) {
  return logs.filter((line) => line.msg === "audit" && line.event === (event ?? line.event));
}
