import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { stringify } from "yaml";
import { loadConfig } from "../../../src/config/load.ts";
import { decide } from "../../../src/policy/decide.ts";
import { parsePermission } from "../../../src/policy/permission.ts";
import { findRoute } from "../../../src/policy/route.ts";
import { madeUpSubject } from "../../../src/tools/explain/visitor.ts";
import { findEndpoint } from "../../../src/web/routes.ts";
import { NO_UPSTREAM } from "../../support/config.ts";
import { writeConfig } from "../../support/gateway.ts";

/** Gives a function that loads settings as a file of a new folder, which holds these other files. */
export function loaderIn(files = {}) {
  const file = writeConfig("");
  for (const [name, text] of Object.entries({ "empty.yaml": "users: {}", ...files })) {
    writeFileSync(join(dirname(file), name), text);
  }
  return ({ chains, app, apps = { app: { chains, ...app } }, ...settings }) => {
    const served = Object.entries(apps).map(([name, each]) => [name, { upstream: NO_UPSTREAM, ...each }]);
    const realms = [{ type: "file", path: "empty.yaml" }];
    const text = stringify(
      { realms, ...settings, apps: Object.fromEntries(served) },
      { aliasDuplicateObjects: false },
    );
    return loadConfig(file, {}, { text, fingerprint: "" });
  };
}

/** How far the gateway's own steps take a request: 1 if it reaches the app, and otherwise 0. */
export async function outcomeOf(
  config,
  visitor,
  { method, url, address = "127.0.0.1", headers, credentials },
) {
  const [, scheme, host, port, target] = /^(https?):\/\/([^/:]*)(?::(\d+))?(.*)$/.exec(url);
  const secure = scheme === "https";
  const facts = {
    ...{ method, target, host, publicHost: host, secure, address, port: Number(port ?? (secure ? 443 : 80)) },
    headers: { ...headers, host, authorization: credentials && `${credentials.scheme} x` },
  };
  const route = findRoute(config.policy, facts);
  if (route.kind === "invalid" || findEndpoint({ services: { config }, route, exchange: { facts } })) {
    return { reach: 0, readings: [] };
  }
  const { via, roles, permissions, user, realm } = visitor;
  const subject = madeUpSubject(config, { user, roles, permissions: permissions.map(parsePermission) });
  const isKnown = (app) => (realm === undefined ? app.realms.length > 0 : app.realms.includes(realm));
  const byHeader = async (app) => (credentials?.areGood && isKnown(app) ? subject : undefined);
  const { kind } = await decide(route, facts, {
    subject: (app) =>
      ["session", "secondFactor", "remembered"].includes(via) && isKnown(app)
        ? { ...subject, authenticated: via !== "remembered", secondFactor: via === "secondFactor" }
        : undefined,
    basic: byHeader,
    bearer: byHeader,
    count: async () => ({ count: 1, timeLeft: 1 }),
  });
  return { reach: kind === "allow" ? 1 : 0, readings: route.readings, methods: route.methods };
}
