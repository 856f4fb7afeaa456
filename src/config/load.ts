import { dirname } from "node:path";
import { FILTERS } from "../filters/table.ts";
import type { Permission } from "../policy/permission.ts";
import { Policy } from "../policy/policy.ts";
import type { RealmPlan } from "../realms/realm.ts";
import { type App, compileApps } from "./apps.ts";
import { type Login, resolveLogin } from "./login-settings.ts";
import { planRealms, readRealmNames } from "./realms.ts";
import { type Environment, expandReferences } from "./references.ts";
import { type Settings, settingsSchema } from "./settings.ts";
import { YamlFile } from "./yaml-file.ts";

/** gateway.yaml, checked and compiled. */
export interface Config extends Omit<Settings, "apps" | "realms" | "roles" | "login"> {
  /** For pointing at a line of it. */
  readonly source: YamlFile;
  readonly apps: readonly App[];
  readonly policy: Policy<App>;
  readonly realms: readonly RealmPlan[];
  readonly roles: ReadonlyMap<string, readonly Permission[]>;
  /** For a host that has no app. */
  readonly login: Login;
}

/** Gives a whole configuration or throws a ConfigError with everything that is wrong: never something between. */
export async function loadConfig(file: string, environment: Environment = process.env): Promise<Config> {
  const source = new YamlFile(file, {
    expand: (text) => expandReferences(text, environment, dirname(file)),
    keepsTypes: (path) => path[0] === "apps" && path[2] === "responses" && path[4] === "body",
  });
  const checked = source.check(settingsSchema);
  const realmNames = readRealmNames(source);
  const realms = await planRealms(source, realmNames);
  const apps = compileApps({ source, filters: FILTERS, realmNames });
  const settings = source.finish(checked);
  return {
    ...settings,
    source,
    dataDir: source.resolve(settings.dataDir),
    apps,
    policy: new Policy(apps),
    realms,
    roles: new Map(Object.entries(settings.roles)),
    login: resolveLogin(settings.login, undefined, ""),
  };
}
