import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { PEOPLE } from "../support/accounts.ts";
import { newJar } from "../support/cookie-jar.ts";
import { PASSWORD, runGateway, startGateway } from "../support/gateway.ts";
import { serve } from "../support/upstream.ts";

export const SECRET_KEY = "kGx0m3yq8cQ1v7n5T2wZr9LhB4uJ6eFaYdNsPiVoXt0=";

export const FORM = `<form method="post" action="/session">
<input type="hidden" name="token" value="TOKEN"><input name="user"><input type="password" name="pass">
<button name="go" value="1">Enter</button></form>`;

/**
 * An app with a login form at /enter, and sessions of its own. `routes` replace its pages, by path or by method and
 * path; one that gives `false` leaves the request to the app. `attempts` holds each name and password that it got.
 */
export async function startOldApp({ accounts = undefined, routes = {}, form = FORM } = {}) {
  const app = {
    accounts: accounts ?? { alice: PASSWORD, bob: PASSWORD, root: PASSWORD },
    sessions: new Map(),
    attempts: [],
    seen: [],
  };
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request);
    const path = url.split("?")[0];
    const id = /(?:^|; )APPSESS=([^;]*)/.exec(headers.cookie)?.[1];
    const session = app.sessions.get(id);
    const page = (html, status = 200, more = {}) =>
      response.writeHead(status, { "content-type": "text/html; charset=utf-8", ...more }).end(html);
    const go = (location, more = {}) => page("", 302, { location, ...more });
    function begin(state) {
      const newId = randomUUID();
      app.sessions.set(newId, state);
      return { "set-cookie": `APPSESS=${newId}; Path=/; HttpOnly` };
    }
    const showForm = (token = randomUUID()) => page(form.replace("TOKEN", token), 200, begin({ token }));
    app.seen.push({ method, url, headers, body: body.toString("latin1"), user: session?.user });

    const route = routes[`${method} ${path}`] ?? routes[path];
    const tools = { request, response, body, session, page, go, begin, showForm, app };
    if (route !== undefined && (await route(tools)) !== false) {
      return;
    }
    if (path === "/enter") {
      showForm();
    } else if (path === "/session") {
      const { user, pass, token } = Object.fromEntries(new URLSearchParams(body.toString()));
      app.attempts.push(`${user}:${pass}`);
      const isRight =
        token === session?.token && Object.hasOwn(app.accounts, user) && app.accounts[user] === pass;
      isRight ? go("/home", begin({ user })) : showForm();
    } else if (path === "/leave") {
      app.sessions.delete(id);
      go("/enter");
    } else if (session?.user === undefined) {
      go("/enter");
    } else {
      page(`${session.user} at ${url}`, 200, { etag: '"1"', "cache-control": "max-age=600" });
    }
  });
  return Object.assign(app, await serve(server));
}

const CHAINS = { "/logout": "logout", "/open/**": "anon", "/editors/**": "roles[editor]", "/**": "user" };

/** Two gateways on one store, in front of an old app. `signIn` is laid over the usual settings. */
export async function guardOldApp(signIn = {}, { old, app: more = {}, settings = {}, ...options } = {}) {
  const app = old?.url ? old : await startOldApp(old);
  const wiki = {
    title: "Wiki",
    upstream: app.url,
    signIn:
      signIn === null ? undefined : { form: "/enter", credentials: "same", logout: "/leave", ...signIn },
    chains: CHAINS,
    ...more,
  };
  const one = await startGateway(
    { secretKey: SECRET_KEY, admin: {}, ...settings, apps: { ...settings.apps, wiki } },
    { users: PEOPLE, ...options },
  );
  const two = await runGateway(one.file);
  return { app, one, two, browser: () => newBrowser([one, two]) };
}

/** A cookie jar whose requests go to each of the gateways in turn. */
export function newBrowser(gateways) {
  let turn = 0;
  const jar = newJar(() => gateways[turn++ % gateways.length].port);
  const at = (path) => new URL(path, "http://wiki.test");
  const browser = {
    send: (path, options) => jar.send(at(path), options),
    go: (path, options) => jar.go(at(path), options),
    text: async (path, options) => (await browser.go(path, options)).text,
    cookies: (path = "/") => jar.cookieFor(at(path)),
    /** Only at the gateway: it opens no page of the app. */
    async login(username, fields = {}) {
      const reply = await browser.send("/login", { form: { username, password: PASSWORD, ...fields } });
      if (reply.status !== 303) {
        throw new Error(`${username} could not sign in: ${reply.status}`);
      }
      return browser;
    },
    /** Answers the page that asks for the app's login. */
    answer: (username, password, next = "/") =>
      browser.go(`/_auth/signin?next=${encodeURIComponent(next)}`, { form: { username, password } }),
    logout: () => browser.send("/logout", { form: {} }),
  };
  return browser;
}

/** The pairs of a Cookie header that are the app's, and the gateway's marker. */
export function appCookies(header) {
  return header
    .split("; ")
    .filter((pair) => !pair.startsWith("otemon_") || pair.startsWith("otemon_app_"))
    .join("; ");
}
