import type { App } from "../../config/apps.ts";
import type { Config } from "../../config/load.ts";
import { parseAuthority } from "../../http/client.ts";
import type { Explanation } from "../../policy/explanation.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import { findRoute } from "../../policy/route.ts";
import { PATHS } from "../../web/common/paths.ts";
import { explain } from "../explain/explain.ts";
import { isCondition } from "../explain/judge.ts";
import { factsOf, type TypedRequest } from "../explain/request.ts";
import type { Visitor } from "../explain/visitor.ts";
import type { Check, Warning } from "./warning.ts";

type Setting = "afterLogoutUrl" | "unauthorizedUrl";

/** `ssl` and `port` may each send the browser on once. */
const MAX_REDIRECTS = 2;

export const redirectLoops: Check = async (config) => {
  const warnings: Warning[] = [];
  for (const app of config.apps) {
    const warn = (setting: Setting, fault: string, remedy: string): void => {
      const own = ["apps", app.name, "login", setting];
      const position = config.source.positionOf(
        config.source.valueAt(own) === undefined ? own.slice(2) : own,
      );
      warnings.push({ ...position, code: "redirect-loop", message: `\`${setting}\` ${fault}`, remedy });
    };

    const afterLogout = await visit(config, app, app.login.afterLogoutUrl, {});
    if (isLogout(afterLogout)) {
      warn("afterLogoutUrl", "signs out again, so the browser goes round for ever", "choose an open page");
    }
    const { unauthorizedUrl } = app.login;
    const refused =
      unauthorizedUrl && app.realms.length > 0
        ? await visit(config, app, unauthorizedUrl, { roles: [] })
        : undefined;
    if (isLogout(refused)) {
      warn("unauthorizedUrl", "signs out whoever is refused", "choose a page that explains the refusal");
    } else if (refused?.outcome === "deny" && !isRefusedByCondition(refused)) {
      warn(
        "unauthorizedUrl",
        `is itself refused to someone with no role (${refused.reason}), so it loops and the built-in page is shown`,
        "give it an `anon` or `user` rule above the one that refuses it",
      );
    }
  }
  return warnings;
};

/** What a browser meets that `app` sends to `destination`. Undefined if that is some other site. */
async function visit(
  config: Config,
  app: App,
  destination: string,
  visitor: Visitor,
): Promise<Explanation | undefined> {
  const isPath = destination.startsWith("/");
  const origin = isPath ? `http://${sampleHost(config, app)}` : undefined;
  let url = URL.parse(destination, origin);
  if (
    url === null ||
    parseAuthority(url.host) === undefined ||
    !(isPath || config.policy.appsNaming(url.hostname))
  ) {
    return undefined;
  }
  for (let redirects = 0; url !== null && redirects <= MAX_REDIRECTS; redirects++) {
    const question = {
      ...visitor,
      method: "GET",
      url: url.origin + url.pathname + url.search,
      enforce: true,
    };
    if (meetsPlugin(config, question)) {
      break;
    }
    const explanation = await explain({ config }, question);
    if (explanation.location === undefined) {
      return explanation;
    }
    url = URL.parse(explanation.location);
  }
  return undefined;
}

/** A plug-in may do anything, so the lint never runs one. */
function meetsPlugin(config: Config, request: TypedRequest): boolean {
  const route = findRoute(config.policy, factsOf(config, request));
  const steps = route.kind === "route" ? route.readings.flatMap(({ rule }) => rule?.chain ?? []) : [];
  return steps.some(({ name }) => !FILTERS.has(name));
}

/** A host on which `app` is found. Where none can be made from its globs, one that no URL can have. */
function sampleHost({ policy }: Config, app: App): string {
  const samples = app.hosts.map((host) => host.replace(/\{([^,}]*)[^}]*\}/g, "$1").replace(/\*+|\?/g, "x"));
  return [...samples, "unclaimed.invalid"].find((host) => policy.appsOn(host).includes(app)) ?? "[";
}

function isLogout(explanation: Explanation | undefined): boolean {
  if (explanation?.outcome === "gateway") {
    return URL.parse(explanation.request.url)?.pathname.replace(/\/$/, "") === PATHS.logout;
  }
  return explanation?.outcome === "logout";
}

/** Real visitors may well meet a condition that the made-up one fails, such as an address. */
function isRefusedByCondition({ readings }: Explanation): boolean {
  const refusing = readings.flatMap(({ filters }) => filters).find(({ verdict }) => verdict === "deny");
  const name = refusing?.filter.replace(/\s*\[.*/s, "");
  return name !== undefined && name !== "named" && isCondition({ name });
}
