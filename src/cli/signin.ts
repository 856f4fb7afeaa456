import { InputError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";
import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import { isHostGlob } from "../policy/policy.ts";
import type { Runtime } from "../server/runtime.ts";
import { printable } from "../yaml/problems.ts";
import { withAccounts } from "./accounts.ts";
import { type AddCommand, print } from "./command.ts";
import { readLogin } from "./password-prompt.ts";

export const addSignIn: AddCommand = (program) => {
  program
    .command("signin <app>")
    .description("try a name and password on an app's own login, and show each step")
    .option("--url <url>", "the address at which browsers open the app, if it is not the configured one")
    .action((name, { url }, command) => withAccounts(command, (services) => signIn(services, name, url)));
};

async function signIn(
  { config, store, forwarder }: Runtime,
  name: string,
  written: string | undefined,
): Promise<void> {
  const app = config.apps.find((each) => each.name === name);
  const pool = app && forwarder.poolOf(app);
  if (app === undefined) {
    throw new InputError(
      `there is no app \`${name}\`${suggest(
        name,
        config.apps.map((each) => each.name),
      )}`,
    );
  }
  if (app.signIn === undefined || pool === undefined) {
    throw new InputError(`the app \`${name}\` needs \`signIn\` and an \`upstream\``);
  }
  const [{ tryCredentials }, { browserAt }, { forgetSharedRefusal }, { parseUrl }] = await Promise.all([
    import("../signin/methods/try-credentials.ts"),
    import("../signin/discover.ts"),
    import("../signin/candidates.ts"),
    import("../yaml/values.ts"),
  ]);
  const url =
    written === undefined
      ? addressOfApp(config, app)
      : parseUrl(written, ["http", "https"], "https://wiki.example.com/");
  const credentials = await readLogin();
  const trace = (step: string): void => print(printable(step.replaceAll(credentials.password, "***")));
  const venue = {
    app,
    signIn: app.signIn,
    pool,
    browser: browserAt(new URL(url.origin)),
    address: url.pathname + url.search,
    trace,
  };
  const { trial } = await tryCredentials(venue, credentials);
  if (trial.result !== "accepted") {
    throw new InputError(
      trial.result === "refused"
        ? "refused: the app did not accept this name and password"
        : `not signed in: ${trial.reason}`,
    );
  }
  trace(`signed in${trial.landing && `, and landed at ${trial.landing.replace(/[?;].*/s, "")}`}`);
  for (const shared of Array.isArray(app.signIn.credentials) ? app.signIn.credentials : []) {
    if (shared.username === credentials.username && shared.password === credentials.password) {
      await forgetSharedRefusal({ config, store }, app.name, shared);
    }
  }
}

function addressOfApp({ listen, tls, publicUrl }: Config, { hosts, prefix }: App): URL {
  const own = `${tls === undefined ? "http" : "https"}://${listen.host.includes(":") ? `[${listen.host}]` : listen.host}:${listen.port}`;
  const url = new URL(`${encodeURI(prefix)}/`, publicUrl ?? own);
  url.hostname = hosts.find((host) => !isHostGlob(host)) ?? url.hostname;
  return url;
}
