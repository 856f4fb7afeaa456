import { join } from "node:path";
import argon2 from "argon2";
import { stringify } from "yaml";
import { loadConfig } from "../../src/config/load.ts";
import { startServer } from "../../src/server/server.ts";
import { folderWith, later } from "./cleanup.ts";
import { request } from "./client.ts";
import { startEchoApp } from "./upstream.ts";

export const PASSWORD = "correct horse";

/** Real argon2id at its lowest cost, to keep the tests quick. */
export function quickHash(password) {
  return argon2.hash(password, { memoryCost: 1024, timeCost: 1, parallelism: 1 });
}

const password = await quickHash(PASSWORD);

export const USERS = {
  alice: { password, roles: ["admin"], name: "Alice Example", email: "alice@example.com" },
  bob: { password, roles: ["editor"], permissions: ["audit:read"] },
  carol: { password },
  dave: { password, disabled: true },
};

const DEFAULTS = {
  listen: "127.0.0.1:0",
  realms: [{ type: "file", path: "users.yaml" }],
  roles: { admin: ["*"], editor: ["doc:read,write", "report:view"] },
};

const TODAY = { loadConfig, startServer };

export function toYaml(value) {
  return stringify(value, { aliasDuplicateObjects: false, lineWidth: 0 });
}

/** Writes gateway.yaml, with `settings` laid over the defaults above, beside users.yaml. Returns its path. */
export function writeConfig(settings, { users = USERS, files = {} } = {}) {
  const folder = folderWith({
    "gateway.yaml": typeof settings === "string" ? settings : toYaml({ ...DEFAULTS, ...settings }),
    "users.yaml": toYaml({ users }),
    ...files,
  });
  return join(folder, "gateway.yaml");
}

/** Helpers for talking to the gateway at `url`. */
export function clientOf(url) {
  return {
    url,
    port: Number(new URL(url).port),
    request: (target, options) => request(url, target, options),
    /** Signs in, and returns the Cookie header. */
    async login(username, { password: typed = PASSWORD, at = "/login", fields = {}, ...options } = {}) {
      const response = await request(url, at, { form: { username, password: typed, ...fields }, ...options });
      if (response.status !== 303 || response.cookie === "") {
        throw new Error(`${username} could not sign in: ${response.status} ${response.text.slice(-600)}`);
      }
      return response.cookie;
    },
  };
}

/**
 * Runs a gateway in this process. `logs` gathers its log lines. Its time starts at `startAt`, and
 * `clock.advance(ms)` moves it. `release` is the code that runs, if not today's.
 */
export async function runGateway(file, { env = {}, startAt = undefined, release = TODAY } = {}) {
  const logs = [];
  let offset = startAt === undefined ? 0 : startAt - Date.now();
  const clock = { advance: (milliseconds) => (offset += milliseconds), now: () => Date.now() + offset };
  const logTo = { write: (line) => logs.push(JSON.parse(line)) };
  const server = await release.startServer(await release.loadConfig(file, env), { logTo, now: clock.now });
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= server.close());
  later(close);
  return { ...clientOf(server.url), server, file, folder: join(file, ".."), logs, clock, close };
}

export function startGateway(settings, options = {}) {
  return runGateway(writeConfig(settings, options), options);
}

/** The usual case: one echo app, `app`, behind these chains. `options.app` adds to its settings. */
export async function guard(chains, { app: appSettings = {}, settings = {}, ...options } = {}) {
  const app = await startEchoApp();
  const apps = { app: { upstream: app.url, identity: "headers", chains, ...appSettings } };
  return { ...(await startGateway({ apps, ...settings }, options)), app };
}
