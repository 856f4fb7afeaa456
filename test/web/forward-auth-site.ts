import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { Agent } from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { parse } from "yaml";
import { folderWith } from "../support/cleanup.ts";
import { ROOT } from "../support/command.ts";
import { clientOf, PASSWORD, startGateway, USERS } from "../support/gateway.ts";
import { startCaddy, startNginx } from "../support/proxies.ts";
import { freePort } from "../support/services.ts";
import { makeCertificate } from "../support/tls.ts";
import { serve } from "../support/upstream.ts";

export const PROXIES = ["nginx", "caddy"];
export const MANY_GROUPS = Array.from({ length: 600 }, (_, index) => `department-${index}-read-and-write`);

const { password } = USERS.bob;
const PEOPLE = {
  ...USERS,
  root: { password, permissions: ["otemon:runAs:*"], roles: ["admin"] },
  joiner: { password, roles: MANY_GROUPS },
};
const MORE_CHAINS = { "/basic": "authcBasic", "/same-origin": "sameOrigin", "/limited": "rateLimit[2/1h]" };

function shipped(name) {
  return readFileSync(`${ROOT}examples/forward-auth/${name}`, "utf8");
}

/** As someone adds a second app: by copying the last block under another name. */
function withSecondApp(text) {
  return text + text.slice(text.indexOf("# One app")).replaceAll("wiki.example.com", "signed.example.com");
}

/** Answers with what it received, unless `routes` has a handler for the address. */
async function startApp() {
  const [seen, routes] = [[], {}];
  const server = createServer({ maxHeaderSize: 128 * 1024 }, async (request, response) => {
    const { method, url, headers } = request;
    const received = { method, url, headers };
    seen.push(received);
    if (routes[url]) {
      return routes[url](request, response);
    }
    const body = await buffer(request).then(String, () => undefined);
    response.end(JSON.stringify({ ...received, body }));
  });
  return { ...(await serve(server)), seen, routes };
}

function listenLines(port, isTls) {
  if (!isTls) {
    return `listen 127.0.0.1:${port};`;
  }
  const folder = folderWith(makeCertificate("example", ["*.example.com"]));
  return `listen 127.0.0.1:${port} ssl; ssl_certificate ${join(folder, "cert")}; ssl_certificate_key ${join(folder, "key")};`;
}

/**
 * The files of examples/forward-auth, with other addresses, a few more rules and a second app.
 * `edit` changes the proxy's file as its owner might, and `settings` are laid over gateway.yaml.
 */
export async function startExample(program, { edit = (text) => text, settings = {}, isTls = false } = {}) {
  const port = await freePort();
  const scheme = isTls ? "https" : "http";
  const app = await startApp();
  const given = parse(shipped("gateway.yaml"));
  const apps = {
    wiki: { ...given.apps.wiki, chains: { ...MORE_CHAINS, ...given.apps.wiki.chains } },
    signed: { ...given.apps.wiki, host: "signed.example.com", identity: "jwt" },
    open: { host: "open.example.com", chains: { "/**": "anon" } },
  };
  const publicUrl = `${scheme}://login.example.com:${port}`;
  const gateway = await startGateway(
    { ...given, publicUrl, admin: true, apps, ...settings },
    { users: PEOPLE },
  );

  const text = edit(withSecondApp(shipped(program === "nginx" ? "nginx.conf" : "Caddyfile")))
    .replaceAll("127.0.0.1:8080", `127.0.0.1:${gateway.port}`)
    .replaceAll("127.0.0.1:9000", `127.0.0.1:${app.port}`);
  const proxy = await (program === "nginx"
    ? startNginx(text.replaceAll("listen 80;", listenLines(port, isTls)), port)
    : startCaddy(text.replace(/^(\S+\.example\.com) \{/gm, `http://$1:${port} {`), port));

  const client = clientOf(`http://127.0.0.1:${port}`);
  const on =
    (name) =>
    (target, options = {}) =>
      client.request(target, {
        maxHeaderSize: 128 * 1024,
        ...(isTls && { protocol: "https:", agent: new Agent({ rejectUnauthorized: false }) }),
        ...options,
        headers: { host: `${name}.example.com:${port}`, ...options.headers },
      });
  const login = on("login");
  const signIn = async (username = "bob", fields = {}) =>
    (await login("/_auth/login", { form: { username, password: PASSWORD, ...fields } })).cookie;
  return { port, app, seen: app.seen, gateway, proxy, wiki: on("wiki"), signed: on("signed"), login, signIn };
}
