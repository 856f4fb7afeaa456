import { isInTheClear } from "../../yaml/values.ts";
import type { Check } from "./warning.ts";

export const sealingWithoutUpstream: Check = ({ apps, source }) =>
  apps
    .filter(({ sealCookies, upstream }) => sealCookies !== undefined && upstream === undefined)
    .map(({ name, signIn }) => {
      const key = signIn === undefined ? "sealCookies" : "signIn";
      return {
        ...source.positionOf(["apps", name, key], "key"),
        code: "sign-in-without-upstream",
        message: `\`${key}\` does nothing under forward-auth, since the traffic of \`${name}\` does not pass through the gateway`,
        remedy: "give the app an `upstream` and send its traffic here, or remove the key",
      };
    });

export const samePasswordInClear: Check = ({ apps, source }) =>
  apps.flatMap(({ name, signIn, upstream = [] }) => {
    const exposed =
      signIn?.credentials === "same" ? upstream.find(({ url }) => isInTheClear(url)) : undefined;
    if (exposed === undefined) {
      return [];
    }
    return {
      ...source.positionOf(["apps", name, "signIn", "credentials"]),
      code: "same-password-in-clear",
      message: `each user's gateway password crosses the network to ${exposed.name} in clear text`,
      remedy: "use an https:// upstream, or run the gateway on the app's machine",
    };
  });
