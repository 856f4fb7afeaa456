import { isIP } from "node:net";
import { type Bean, isKnown } from "./beans.ts";
import type { Setup } from "./setup.ts";
import type { WrittenFilter } from "./split.ts";

/** What one of Shiro's filters becomes here. */
export interface Translation {
  /** Undefined if it is left out. */
  readonly step: string | undefined;
  readonly warning?: string;
  /** Says in gateway.yaml what the report says once for all rules. */
  readonly comment?: string;
}

type Translator = (filter: WrittenFilter, bean: Bean | undefined, setup: Setup) => Translation;

export const CLOSED = "noAccess";

export function closed(reason: string): Translation {
  return { step: CLOSED, warning: `${reason}, so the rule is closed with noAccess` };
}

/** By the name of Shiro's filter. One that is missing takes no parameters and keeps its name. */
const TRANSLATORS: Readonly<Record<string, Translator>> = {
  user: translateUser,
  roles: translateDemand,
  perms: translateDemand,
  rest: translateDemand,
  authcBasic: translateScheme,
  authcBearer: translateScheme,
  ssl: translatePort,
  port: translatePort,
  ip: translateIp,
};

export function translateFilter(filter: WrittenFilter, bean: Bean | undefined, setup: Setup): Translation {
  return (TRANSLATORS[filter.name] ?? translatePlain)(filter, bean, setup);
}

export function stepOf(name: string, parameters: readonly string[]): string {
  const items = parameters.map((item) =>
    /[",]|^'|'$/.test(item) ? `"${item.replaceAll('"', '""')}"` : item,
  );
  return items.length === 0 ? name : `${name}[${items.join(", ")}]`;
}

function translatePlain({ name, parameters }: WrittenFilter): Translation {
  if (parameters.length === 0) {
    return { step: name };
  }
  if (name === "authc" && parameters.includes("permissive")) {
    return {
      step: name,
      warning:
        "`authc[permissive]` let everyone in and left the checks to the app; it is now `authc`. Write `anon` if the path is public",
    };
  }
  return { step: name, warning: `the brackets after \`${name}\` meant nothing to Shiro, and are left out` };
}

function translateUser({ parameters }: WrittenFilter): Translation {
  if (parameters.length === 0) {
    return { step: "user" };
  }
  const step = stepOf("named", parameters);
  return {
    step,
    warning: `Shiro ignored the names in \`${stepOf("user", parameters)}\` and let every user in; \`${step}\` checks them`,
  };
}

export function closedIfOverridden(filter: string, { beans }: Setup): Translation | undefined {
  const overrides = /role/i.test(filter) ? ["authorizer"] : ["authorizer", "permissionResolver"];
  const override = overrides.find((property) => beans.some(({ properties }) => properties.has(property)));
  return override === undefined
    ? undefined
    : closed(`\`${filter}\` was answered by the app's own ${override}`);
}

function translateDemand(filter: WrittenFilter, _bean: Bean | undefined, setup: Setup): Translation {
  const { name, parameters, lostQuotes } = filter;
  const overridden = closedIfOverridden(name, setup);
  if (overridden !== undefined) {
    return overridden;
  }
  if (parameters.length === 0) {
    return { step: "user", warning: `\`${name}\` with nothing to check let everyone in; it is now \`user\`` };
  }
  const step = stepOf(name, parameters);
  const isCutUp = name !== "roles" && parameters.length > 1;
  if (isCutUp && (lostQuotes || parameters.slice(1).some((parameter) => !parameter.includes(":")))) {
    return {
      step,
      warning: `Shiro read \`${step}\` as ${parameters.length} separate permissions, and so does the gateway; if one was meant, put it in double quotes`,
    };
  }
  return { step };
}

function translateScheme({ name, parameters }: WrittenFilter): Translation {
  const methods = parameters
    .filter((each) => each.toLowerCase() !== "permissive")
    .map((each) => each.toUpperCase());
  if (isFoundByBinarySearch(parameters, "permissive")) {
    return {
      step: stepOf(name, [...methods, "permissive"]),
      warning:
        "`permissive` lets in requests with no credentials; if annotations in the app refused them, remove it",
    };
  }
  const step = stepOf(name, methods);
  return methods.length === parameters.length
    ? { step }
    : { step, warning: "Shiro did not find `permissive` in this place or spelling, so it is left out" };
}

/** Shiro searches the list as if it were sorted. Where it missed `permissive`, credentials were required. */
function isFoundByBinarySearch(items: readonly string[], wanted: string): boolean {
  let low = 0;
  let high = items.length - 1;
  while (low <= high) {
    const middle = (low + high) >>> 1;
    const item = items[middle] ?? "";
    if (item === wanted) {
      return true;
    }
    if (item < wanted) {
      low = middle + 1;
    } else {
      high = middle - 1;
    }
  }
  return false;
}

function translatePort({ name, parameters }: WrittenFilter, bean: Bean | undefined): Translation {
  if (bean?.text("enabled")?.toLowerCase() === "false") {
    return {
      step: undefined,
      warning: `\`${name}\` was switched off with \`enabled = false\`, and is left out`,
    };
  }
  const port = bean?.text("port");
  return { step: stepOf(name, parameters.length > 0 || port === undefined ? parameters : [port]) };
}

/** Shiro ignores brackets here: the addresses are properties of the filter. */
function translateIp(_filter: WrittenFilter, bean: Bean | undefined): Translation {
  const [allowed = [], denied = []] = ["authorizedIps", "deniedIps"].map((property) =>
    (bean?.text(property) ?? "").split(/[\s,]+/).filter(Boolean),
  );
  if (bean?.take("ipSource") !== undefined) {
    return closed("the addresses of `ip` come from an ipSource object");
  }
  if (!denied.every(isAddress)) {
    return closed("`deniedIps` holds something that is not an address");
  }
  const addresses = allowed.filter(isAddress);
  if (addresses.length === 0) {
    return closed("`authorizedIps` names no address");
  }
  const dropped =
    addresses.length < allowed.length ? ", and entries that are not addresses are left out" : "";
  return {
    step: stepOf("ip", [...addresses, ...denied.map((address) => `!${address}`)]),
    warning: `\`ip\` now tests the gateway's client${dropped}; behind a load balancer, set \`trustedProxies\``,
  };
}

function isAddress(entry: string): boolean {
  return isKnown(entry) && isIP(entry.replace(/\/\d+$/, "")) !== 0;
}
