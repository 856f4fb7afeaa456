import { loadConfig } from "../../src/config/load.ts";
import { writeConfig } from "./gateway.ts";

/** Nothing connects to it. */
export const NO_UPSTREAM = "http://127.0.0.1:9";

/** Writes a configuration with one app, `app`, behind these chains. Returns its path. */
export function writeChains(chains, { app = {}, settings = {}, ...options } = {}) {
  return writeConfig({ apps: { app: { upstream: NO_UPSTREAM, chains, ...app } }, ...settings }, options);
}

export function configWith(chains, options = {}) {
  return loadConfig(writeChains(chains, options), {});
}

/** What is wrong with a file, as `name:line:column: message`. Empty if it loads. */
export function problemsOf(file, environment = {}) {
  return loadConfig(file, environment).then(
    () => [],
    (error) => error.message.split("\n").map((line) => line.replace(/^\S*\/(?=[\w.]+:\d+:\d+: )/, "")),
  );
}
