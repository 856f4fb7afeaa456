import { suggest } from "../../base/suggest.ts";
import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import type { Step } from "../../policy/chain.ts";
import { restPermission } from "../../policy/filters/rest.ts";
import { isOwnPermission, PermissionSet, parsePermission } from "../../policy/permission.ts";
import type { Rule } from "../../policy/rules.ts";
import { type Check, positionOfRule, type Warning } from "./warning.ts";

/** All that the accounts of some realms hold, and all that `roles:` offers. */
interface Holdings {
  readonly names: ReadonlySet<string>;
  readonly roles: ReadonlySet<string>;
  readonly permissions: PermissionSet;
}

type Finding = Pick<Warning, "code" | "message" | "remedy">;

const REST_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];
/** A suggestion compares with every known name. */
const MAX_NAMES_COMPARED = 200;

export const unheldRights: Check = (config) => {
  const byRealms = new Map<string, Holdings | undefined>();
  return config.apps.flatMap((app) => {
    const key = app.realms.join("\n");
    if (!byRealms.has(key)) {
      byRealms.set(key, holdingsOf(config, app));
    }
    const holdings = byRealms.get(key);
    if (holdings === undefined) {
      return [];
    }
    return app.rules.all.flatMap((rule) =>
      rule.chain
        .flatMap((step) =>
          (step.parameters ?? []).flatMap((text) => checkParameter(holdings, rule, step, text) ?? []),
        )
        .map((finding) => ({ ...positionOfRule(config, app, rule), ...finding })),
    );
  });
};

/** Undefined if one of the app's realms cannot list its accounts, and so may grant anything. */
function holdingsOf(config: Config, app: App): Holdings | undefined {
  const own = config.realms.filter(({ name }) => app.realms.includes(name));
  const lenders = config.realms.filter(({ name }) => own.some(({ rolesFrom }) => rolesFrom.includes(name)));
  const realms = [...own, ...lenders];
  if (realms.some(({ accounts }) => accounts === undefined)) {
    return undefined;
  }
  const accounts = realms.flatMap((realm) => realm.accounts ?? []);
  const granted = [
    ...[...config.roles.values()].flat(),
    ...accounts.flatMap(({ permissions }) => permissions),
  ];
  const names = own.flatMap(({ name: realm, suffix, accounts: listed = [] }, position) =>
    // Behind another realm, an account may be told from a namesake by its realm's name.
    listed.flatMap(({ name }) => (position === 0 ? [name + suffix] : [name + suffix, `${name}@${realm}`])),
  );
  return {
    names: new Set(names),
    roles: new Set([
      ...config.roles.keys(),
      ...(config.registration?.roles ?? []),
      ...accounts.flatMap(({ roles }) => roles),
    ]),
    permissions: new PermissionSet([...new Map(granted.map((each) => [each.text, each])).values()]),
  };
}

function checkParameter(holdings: Holdings, rule: Rule, { name }: Step, text: string): Finding | undefined {
  if ((name === "roles" || name === "anyRole") && !holdings.roles.has(text)) {
    return {
      code: "unheld-role",
      message: `no account has the role \`${text}\`, and \`roles:\` does not name it`,
      remedy: didYouMean(text, holdings.roles) ?? "correct the name, or give the role to someone",
    };
  }
  if (name === "named" && !holdings.names.has(text)) {
    return {
      code: "unknown-account",
      message: `this app knows no account \`${text}\``,
      remedy: didYouMean(text, holdings.names) ?? "correct the name, or add the account",
    };
  }
  if (name !== "perms" && name !== "anyPerm" && name !== "rest") {
    return undefined;
  }
  const permission = parsePermission(text);
  const wanted =
    name === "rest"
      ? [...(rule.methods ?? REST_METHODS)].map((method) => restPermission(permission, method))
      : [permission];
  if (wanted.some((each) => holdings.permissions.implies(each))) {
    return undefined;
  }
  return {
    code: "unheld-permission",
    message: `no role and no account has the permission ${wanted.map((each) => `\`${each.text}\``).join(" or ")}`,
    remedy: isOwnPermission(permission)
      ? "grant it by name, since `*` does not bring the gateway's own permissions"
      : "correct it, or grant it under `roles:`",
  };
}

function didYouMean(text: string, known: ReadonlySet<string>): string | undefined {
  const ending = known.size > MAX_NAMES_COMPARED ? "" : suggest(text, [...known]);
  return ending.startsWith("; did you mean") ? ending.slice("; ".length) : undefined;
}
