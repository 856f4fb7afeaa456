import type { RealmPlan } from "../realms/realm.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import { registrationSection } from "./account-settings.ts";

export interface Registration {
  readonly realm: string;
  readonly roles: readonly string[];
  readonly approval: boolean;
  readonly perHour: number;
}

export function resolveRegistration(
  source: YamlFile,
  realms: readonly RealmPlan[],
): Registration | undefined {
  const settings = source.peek(registrationSection, ["registration"]);
  // A realm that is itself at fault has no plan, and is reported on its own.
  if (settings === undefined || realms.length < source.keysAt(["realms"]).length) {
    return undefined;
  }
  const writable = realms.filter(
    ({ name, canWrite }) => canWrite?.includes("add") && name === (settings.realm ?? name),
  );
  const [realm] = writable;
  if (realm === undefined || writable.length > 1) {
    const message =
      "`registration.realm` must name a `file` realm, or an `sql` realm with a `register` query";
    source.report(["registration", "realm"], message);
    return undefined;
  }
  if (settings.approval && !realm.canWrite?.includes("setDisabled")) {
    source.report(
      ["registration", "approval"],
      `approving needs an \`updateDisabled\` query in the realm \`${realm.name}\``,
    );
  }
  return { ...settings, realm: realm.name };
}
