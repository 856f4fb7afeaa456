import { isHostGlob } from "../policy/policy.ts";
import type { RealmPlan } from "../realms/realm.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import type { Path } from "../yaml/yaml-values.ts";
import { appSection } from "./app-settings.ts";
import { isWithinDomain } from "./sso-settings.ts";

// Whether the rest of gateway.yaml leaves a way to sign in through a provider.

export function checkProviderRealms(source: YamlFile, realms: readonly RealmPlan[]): void {
  for (const { name } of realms.filter(({ providerLabel }) => providerLabel !== undefined)) {
    checkHosts(source, name);
    checkStrategies(source, name);
  }
}

/** A login is handed back only to a host that is named: a pattern also covers hosts that are someone else's. */
function checkHosts(source: YamlFile, realm: string): void {
  const domain = source.valueAt(["session", "cookie", "domain"]);
  const shared = typeof domain === "string" ? domain.toLowerCase().replace(/^\./, "") : undefined;
  for (const { path } of appsKnowing(source, realm)) {
    const hosts = source.peek(appSection.shape.host, [...path, "host"]) ?? [];
    const glob = hosts.find((host) => isHostGlob(host) && !isWithinDomain(host, shared));
    if (glob !== undefined) {
      source.report(
        [...path, "host"],
        `a login through \`${realm}\` cannot return to \`${glob}\`; list the hosts, share the login with \`session.cookie.domain\`, or leave that realm out of this app's \`realms\``,
      );
    }
  }
}

function checkStrategies(source: YamlFile, realm: string): void {
  const everywhere = { path: [], realmCount: source.keysAt(["realms"]).length };
  for (const { path, realmCount } of [everywhere, ...appsKnowing(source, realm)]) {
    const strategy = [...path, "login", "strategy"];
    if (source.valueAt(strategy) === "all" && realmCount > 1) {
      source.report(
        strategy,
        `\`${realm}\` takes no password, so it can never agree with the other realms; use \`all\` only in an app whose \`realms\` leave it out`,
      );
    }
  }
}

function appsKnowing(source: YamlFile, realm: string): { path: Path; realmCount: number }[] {
  return source.keysAt(["apps"]).flatMap((name) => {
    const path = ["apps", name];
    const realms = source.peek(appSection.shape.realms, [...path, "realms"]);
    return realms?.includes(realm) === false
      ? []
      : [{ path, realmCount: (realms ?? source.keysAt(["realms"])).length }];
  });
}
