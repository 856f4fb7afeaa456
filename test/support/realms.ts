import { execFileSync } from "node:child_process";
import { dirname, join } from "node:path";
import { openLog } from "../../src/base/log.ts";
import { loadConfig } from "../../src/config/load.ts";
import { Hasher } from "../../src/passwords/hasher.ts";
import { folderWith, later } from "./cleanup.ts";
import { AS_SCRIPT } from "./client.ts";
import { guard, PASSWORD, writeConfig } from "./gateway.ts";

const APPS = { app: { upstream: "http://127.0.0.1:9", chains: { "/**": "authc" } } };

/** The real thing, which also lists the cost of each hash that it checks. */
class WatchedHasher extends Hasher {
  costs = [];

  verify(hash, ...rest) {
    this.costs.push(hash.cost);
    return super.verify(hash, ...rest);
  }
}

/** One realm, opened from its settings with no gateway around it. */
export async function openRealm(settings, options = {}) {
  const file = writeConfig({ realms: [settings], apps: APPS }, options);
  const [plan] = (await loadConfig(file, {})).realms;
  const logs = [];
  const log = await openLog("info", { write: (line) => logs.push(line) });
  const hasher = new WatchedHasher();
  let offset = 0;
  const opened = await plan.open({
    hasher,
    log,
    now: () => Date.now() + offset,
    realmId: () => plan.name,
    onDoubt() {},
  });
  const realm = {
    ...opened,
    authenticate: (username, password) => opened.authenticate(username, password, async () => "open"),
  };
  later(() => realm.close());
  return {
    realm,
    plan,
    hasher,
    folder: dirname(file),
    logged: () => logs.join(""),
    advance: (milliseconds) => (offset += milliseconds),
    outcome: async (username, password = PASSWORD) => (await realm.authenticate(username, password)).outcome,
  };
}

/** What loading a configuration with this realm complains of. */
export function problemsWith(settings, options = {}) {
  return loadConfig(writeConfig({ realms: [settings], apps: APPS }, options), {}).then(
    () => "",
    (error) => error.message,
  );
}

/** A gateway on these realms, in which every path needs a login. */
export async function guardWith(realms, { settings = {}, ...options } = {}) {
  const chains = { "/admin/**": "authc, roles[admin]", "/**": "authc" };
  const gateway = await guard(chains, { ...options, settings: { realms, ...settings } });
  return {
    ...gateway,
    attempt: (username, password = PASSWORD, fields = {}) =>
      gateway.request("/login", { json: { username, password, ...fields } }),
    statusOf: async (target, cookie) =>
      (await gateway.request(target, { cookie, headers: AS_SCRIPT })).status,
    me: async (cookie) => (await gateway.request("/_auth/me", { cookie })).json,
  };
}

/** The files of a self-signed certificate, which is its own authority. */
export function selfSigned(names = "IP:127.0.0.1") {
  const folder = folderWith();
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const kind = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"];
  const subject = ["-subj", "/CN=test", "-addext", `subjectAltName=${names}`];
  execFileSync("openssl", ["req", ...kind, ...subject, "-keyout", key, "-out", cert], { stdio: "ignore" });
  return { cert, key };
}
