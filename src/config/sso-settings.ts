import type { z } from "zod";
import { parsed, parseOrigin } from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import { sessionSection } from "./account-settings.ts";

export const publicUrl: z.ZodType<URL, string> = parsed((written) =>
  parseOrigin(written, "https://login.example.com"),
);

export function isWithinDomain(host: string, domain: string | undefined): boolean {
  return domain !== undefined && `.${host}`.endsWith(`.${domain}`);
}

/** A browser drops a cookie whose domain it does not accept without a word, and every login would then fail. */
export async function checkCookieDomain(source: YamlFile): Promise<void> {
  const path = ["session", "cookie", "domain"];
  const domain = source.peek(sessionSection.shape.cookie, ["session", "cookie"])?.domain;
  if (domain === undefined) {
    return;
  }
  const { getDomain } = await import("tldts");
  const host = source.peek(publicUrl, ["publicUrl"])?.hostname;
  if (getDomain(domain, { allowPrivateDomains: true }) === null) {
    source.report(
      path,
      `browsers share no cookie across \`${domain}\`; name a domain of your own, such as \`example.com\``,
    );
  } else if (source.valueAt(["publicUrl"]) === undefined) {
    source.report(path, `a shared login needs \`publicUrl\`, such as \`https://login.${domain}\``);
  } else if (host !== undefined && !isWithinDomain(host, domain)) {
    source.report(
      path,
      `the host of \`publicUrl\`, \`${host}\`, is not under this domain, so it cannot set the cookie`,
    );
  }
}

/** An app with no upstream can be reached only through forward-auth. */
export function checkAppsReachable(source: YamlFile): void {
  const hasForwardAuth =
    source.valueAt(["publicUrl"]) !== undefined && source.keysAt(["trustedProxies"]).length > 0;
  for (const name of hasForwardAuth ? [] : source.keysAt(["apps"])) {
    const keys = source.keysAt(["apps", name]);
    if (keys.length > 0 && !keys.includes("upstream")) {
      const message =
        "`upstream` is missing; only forward-auth, with `publicUrl` and `trustedProxies`, does without";
      source.report(["apps", name, "upstream"], message);
    }
  }
}
