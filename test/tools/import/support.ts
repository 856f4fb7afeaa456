import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "yaml";
import { loadConfig } from "../../../src/config/load.ts";
import { parsePermission } from "../../../src/policy/permission.ts";
import { runCases } from "../../../src/tools/explain/cases.ts";
import { explain } from "../../../src/tools/explain/explain.ts";
import { convert, convertTree } from "../../../src/tools/import/convert.ts";
import { findWarnings } from "../../../src/tools/lint/lint.ts";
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
  { file = "shiro.ini", origin = "http://127.0.0.1:9000", contextPath = "", values = {}, ...options } = {},
) {
  const upstream = { origin, contextPath };
  return loaded(await convert(text, { file, upstream, values: new Map(Object.entries(values)), ...options }));
}

/** The same for a source tree, given as the texts of its files or as a folder. */
export async function importedTree(files, { values = {}, ...options } = {}) {
  const root = typeof files === "string" ? files : folderWith(files);
  return loaded(await convertTree(root, { values: new Map(Object.entries(values)), ...options }));
}

async function loaded({ gateway, users, cases, report }) {
  const onFreePort = gateway.replace(/^listen: .*/m, "listen: 127.0.0.1:0");
  const folder = folderWith({ "gateway.yaml": onFreePort, "users.yaml": users, "cases.yaml": cases.text });
  const path = join(folder, "gateway.yaml");
  const env = environmentFor(report);
  const config = await loadConfig(path, env);
  const settings = parse(gateway, { schema: "failsafe" });
  const notes = report.findings
    .map(({ file, line, message, option = "" }) => {
      const place = report.sources.isTree && file ? `${basename(file)}:${line}` : (line ?? "-");
      return `${place}: ${message} ${option}`.trim();
    })
    .join("\n");
  return {
    gateway,
    findings: report.findings,
    options: report.findings.flatMap(({ option }) => option ?? []),
    warnings: async () => (await findWarnings(config)).map(({ code, message }) => `${code}: ${message}`),
    runCases: () => runCases({ config }, join(folder, "cases.yaml")),
    /** The decision on a request such as `GET /a`, for someone with these permissions or for a visitor. */
    decide: async (request, permissions) => {
      const [method, url] = request.split(" ");
      const question = { method, url, permissions: permissions?.map(parsePermission) };
      return (await explain({ config }, question)).decision;
    },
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
