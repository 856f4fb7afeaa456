import { createServer } from "node:http";
import { startGateway } from "../../support/gateway.ts";
import { serve } from "../../support/upstream.ts";

/**
 * A gateway at https://site.test, behind a trusted proxy, before an app that replies with the headers it is asked to.
 * In those, UPSTREAM stands for the app's own host and port, and PORT for the port alone.
 */
export async function guardMirror(appSettings, { secure = true, settings = {} } = {}) {
  const seen = [];
  const app = await serve(
    createServer((request, response) => {
      seen.push(request);
      const { "x-reply": reply = "[]", "x-status": status = 200 } = request.headers;
      response.writeHead(Number(status), JSON.parse(reply)).end();
    }),
  );
  const chains = { "/**": "anon" };
  const gateway = await startGateway({
    trustedProxies: ["127.0.0.1"],
    ...settings,
    apps: { app: { upstream: app.url, chains, ...appSettings }, ...settings.apps },
  });
  const fill = (text) => text.replaceAll("UPSTREAM", `127.0.0.1:${app.port}`).replaceAll("PORT", app.port);
  const hide = (text) => text?.replaceAll(`127.0.0.1:${app.port}`, "UPSTREAM").replaceAll(app.port, "PORT");
  const page = `${appSettings.path ?? ""}/page`;

  function ask(target, headers = {}, options = {}) {
    const front = { host: "site.test", "x-forwarded-proto": secure ? "https" : "http" };
    return gateway.request(target, { ...options, headers: { ...front, ...headers } });
  }

  function replyWith(headers, { target = page, status = 200, ...more } = {}) {
    return ask(target, { "x-reply": fill(JSON.stringify(headers)), "x-status": status, ...more });
  }

  /** What the client gets for each value of one header of the app's. */
  async function outward(name, values, options) {
    const got = {};
    for (const value of values) {
      got[value] = hide(String((await replyWith([name, value], options)).headers[name]));
    }
    return got;
  }

  /** What the app gets for each value of one header of the client's. */
  async function inward(name, values) {
    const got = {};
    for (const value of values) {
      await ask(page, { [name]: fill(value) });
      got[value] = hide(seen.at(-1).headers[name]);
    }
    return got;
  }
  return { ...gateway, app, seen, ask, replyWith, outward, inward };
}

/** For a table of what becomes what, and a list of what stays as it is. */
export function table(changed, unchanged = []) {
  const expected = { ...changed, ...Object.fromEntries(unchanged.map((value) => [value, value])) };
  return [Object.keys(expected), expected];
}
