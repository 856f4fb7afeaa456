import { dirname } from "node:path";
import { z } from "zod";
import { suggest } from "../base/suggest.ts";
import { expandReferences } from "../yaml/references.ts";
import { YamlFile } from "../yaml/yaml-file.ts";
import { commonRealmKeys, type PrepareOptions, type RealmPlan } from "./realm.ts";
import { REALM_TYPES, realmSection } from "./table.ts";

/** The names of all realms, also of those whose other keys are at fault. */
export function readRealmNames(source: YamlFile): string[] {
  const names: string[] = [];
  for (const index of source.keysAt(["realms"])) {
    const path = ["realms", index];
    const name = source.peek(z.string(), [...path, "name"]) ?? source.peek(z.string(), [...path, "type"]);
    if (name !== undefined && names.includes(name)) {
      source.report(
        [...path, "name"],
        `there is already a realm called \`${name}\`; give this one a \`name\` of its own`,
      );
    } else if (name !== undefined) {
      names.push(name);
    }
  }
  return names;
}

/** Reads what each realm keeps in files. Nothing connects to a server yet. */
export async function planRealms(
  source: YamlFile,
  names: readonly string[],
  options: PrepareOptions = {},
): Promise<RealmPlan[]> {
  const plans: RealmPlan[] = [];
  for (const index of source.keysAt(["realms"])) {
    const path = ["realms", index];
    const settings = source.peek(realmSection, path);
    const type = REALM_TYPES.get(settings?.type ?? "");
    if (settings === undefined || type === undefined) {
      continue;
    }
    const { name = settings.type, suffix, rolesFrom = [], formerly = [] } = settings;
    for (const [position, lender] of rolesFrom.entries()) {
      const others = names.filter((other) => other !== name);
      if (!others.includes(lender)) {
        source.report(
          [...path, "rolesFrom", position],
          `no other realm is called \`${lender}\`${suggest(lender, others)}`,
        );
      }
    }
    for (const [position, former] of formerly.entries()) {
      if (names.includes(former) || plans.some((plan) => plan.formerly.includes(former))) {
        source.report(
          [...path, "formerly", position],
          `a realm still goes by \`${former}\`; \`formerly\` is for a name that this realm alone had, and has no more`,
        );
      }
    }
    const prepared = await type.prepare(source, path, options);
    if (prepared !== undefined) {
      plans.push({ ...prepared, name, suffix: suffix ?? prepared.defaultSuffix ?? "", rolesFrom, formerly });
    }
  }
  checkLenders(source, plans);
  return plans;
}

/** The realms of a gateway.yaml that may be faulty elsewhere, or in its users' passwords. Never for serving. */
export async function planRealmsAlone(file: string): Promise<RealmPlan[]> {
  const source = new YamlFile(file, { expand: (text) => expandReferences(text, process.env, dirname(file)) });
  source.check(z.array(realmSection), ["realms"]);
  return source.finish(await planRealms(source, readRealmNames(source), { keepsUnreadablePasswords: true }));
}

/** At a provider people may choose their own names, so a name there says nothing of who is who here. */
function checkLenders(source: YamlFile, plans: readonly RealmPlan[]): void {
  for (const index of source.keysAt(["realms"])) {
    const path = ["realms", index, "rolesFrom"];
    const lenders = source.peek(commonRealmKeys.rolesFrom, path);
    const provider = plans.find(({ name, providerLabel }) => providerLabel && lenders?.includes(name));
    if (provider !== undefined) {
      source.report(path, `the accounts of \`${provider.name}\` are never merged with another realm's`);
    }
  }
}
