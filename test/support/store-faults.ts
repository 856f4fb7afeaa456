import { setTimeout as sleep } from "node:timers/promises";
import { later } from "./cleanup.ts";
import { AS_SCRIPT } from "./client.ts";
import { PASSWORD, writeConfig } from "./gateway.ts";
import { startEchoApp } from "./upstream.ts";

/** A gateway.yaml whose app has `/public` open and the rest behind a login. */
export async function writeGuarded(settings, options = {}) {
  const app = await startEchoApp();
  const chains = { "/public/**": "anon", "/**": "authc" };
  const apps = { app: { upstream: app.url, identity: "headers", chains } };
  return { app, file: writeConfig({ apps, log: { access: false }, ...settings }, options) };
}

/** A script's request, with when it began and how long it took. */
export async function visit(gateway, target, cookie = undefined, options = {}) {
  const began = performance.now();
  const response = await gateway.request(target, { cookie, headers: AS_SCRIPT, ...options });
  const { status, setCookies, text } = response;
  return { status, setCookies, text, cookie: response.cookie, began, took: performance.now() - began };
}

export function tryLogin(gateway, username, password = PASSWORD) {
  return visit(gateway, "/login", undefined, { json: { username, password } });
}

export function logOut(gateway, cookie) {
  return visit(gateway, "/_auth/logout", cookie, { method: "POST" });
}

/** Repeats `work`, one at a time with a pause between. `stop` gives all that came of it. */
export function keepDoing(work, pause = 40) {
  const results = [];
  let isOn = true;
  const done = (async () => {
    while (isOn) {
      results.push(await work().catch((error) => ({ status: error.message })));
      await sleep(pause);
    }
    return results;
  })();
  function stop() {
    isOn = false;
    return done;
  }
  later(stop);
  return { stop };
}

/** How many milliseconds pass until `work` gives this status. */
export async function timeUntil(status, work) {
  const began = performance.now();
  let last = await work();
  while (last.status !== status) {
    if (performance.now() - began > 25_000) {
      throw new Error(`the status is still ${last.status}, not ${status}`);
    }
    await sleep(25);
    last = await work();
  }
  return performance.now() - began;
}

export function statusesOf(results) {
  return [...new Set(results.map(({ status }) => status))].sort();
}

export function slowest(results) {
  return Math.max(...results.map(({ took }) => took));
}

/** With TIMINGS=1, prints a measured time. */
export function observed(what, milliseconds) {
  if (process.env.TIMINGS) {
    process.stderr.write(`observed: ${what}: ${Math.round(milliseconds)} ms\n`);
  }
  return milliseconds;
}
