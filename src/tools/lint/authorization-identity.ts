import { canonicalName } from "../../http/header-names.ts";
import type { Check } from "./warning.ts";

/** One app's identity headers are dropped from the requests to every app. */
export const authorizationAsIdentity: Check = ({ apps, source }) =>
  apps.flatMap((app) => {
    const names = typeof app.identity === "object" ? Object.keys(app.identity) : [];
    const header = names.find((name) => canonicalName(name.toLowerCase()) === "authorization");
    const others = apps.filter((each) => each !== app).map(({ name }) => `\`${name}\``);
    if (header === undefined || others.length === 0) {
      return [];
    }
    return {
      ...source.positionOf(["apps", app.name, "identity", header], "key"),
      code: "authorization-as-identity",
      message: `as an identity header, \`${header}\` is dropped from clients' requests to every app, so Basic credentials and tokens never reach ${others.join(", ")}`,
      remedy: `to sign users in to \`${app.name}\`, use \`signIn: { basic: true }\`; or give the header another name`,
    };
  });
