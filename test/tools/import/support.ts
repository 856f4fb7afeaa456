import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "yaml";
import { loadConfig } from "../../../src/config/load.ts";
import { convert } from "../../../src/tools/import/convert.ts";
import { folderWith } from "../../support/cleanup.ts";
import { runGateway } from "../../support/gateway.ts";
import { startEchoApp } from "../../support/upstream.ts";

export function fixturePath(name) {
  return fileURLToPath(new URL(`../../fixtures/shiro/${name}`, import.meta.url));
}

export function fixture(name) {
  return readFileSync(fixturePath(name), "utf8");
}

/** A value of the right kind for each variable that an import names. */
function environmentFor({ variables }) {
  const samples = [
    [/^DATABASE_URL/, "mysql://app:secret@127.0.0.1/app"],
    [/^LDAP_URL/, "ldap://127.0.0.1"],
    [/^LDAP_USER_DN/, "uid={username},dc=test"],
    [/QUERY/, "select password from users where username = :username"],
    [/./, "YWRtaW4="],
  ];
  return Object.fromEntries(
    [...variables.keys()].map((name) => [name, samples.find(([pattern]) => pattern.test(name))[1]]),
  );
}

/** Imports `text`, and loads the result as `otemon check` does. */
export async function imported(
  text,
  { file = "shiro.ini", version, origin = "http://127.0.0.1:9000", contextPath = "" } = {},
) {
  const { gateway, users, report } = await convert(text, {
    file,
    version,
    upstream: { origin, contextPath },
  });
  const onFreePort = gateway.replace(/^listen: .*/m, "listen: 127.0.0.1:0");
  const path = join(folderWith({ "gateway.yaml": onFreePort, "users.yaml": users }), "gateway.yaml");
  const env = environmentFor(report);
  const config = await loadConfig(path, env);
  const settings = parse(gateway, { schema: "failsafe" });
  const notes = report.findings.map(({ line, message }) => `${line ?? "-"}: ${message}`).join("\n");
  return {
    path,
    env,
    config,
    settings,
    notes,
    rules: Object.entries(settings.apps.app.chains).map(([pattern, chain]) => `${pattern} = ${chain}`),
    users: parse(users, { schema: "failsafe" }).users,
    everything: [gateway, users, notes, ...report.variables.values()].join("\n"),
  };
}

/** Imports `text`, and runs the result in front of an echo app. */
export async function serveImported(text, options = {}) {
  const app = await startEchoApp();
  const result = await imported(text, { ...options, origin: app.url });
  const gateway = await runGateway(result.path, { env: { ...result.env, ...options.env } });
  const status = async (target, requestOptions) => (await gateway.request(target, requestOptions)).status;
  return { ...gateway, app, status, notes: result.notes };
}
