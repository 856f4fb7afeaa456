import type { Subject } from "../../policy/facts.ts";
import type { Endpoint } from "../common/endpoint.ts";
import { problemAsJson } from "../common/problems.ts";
import { siteOf } from "../common/site.ts";

export const meEndpoint: Endpoint = {
  async GET(call) {
    const site = siteOf(call);
    let subject = await call.caller.subject(site);
    // The app nearest the root may ask more of a login than another on this host does.
    for (const app of site.login.strategy === "firstSuccessful" ? [] : call.route.apps) {
      subject ??= await call.caller.subject(app);
    }
    if (subject === undefined) {
      return problemAsJson("unauthenticated", { json: { loginUrl: site.login.url } });
    }
    return { status: 200, json: describeSubject(subject) };
  },
};

export function describeSubject({
  name,
  roles,
  permissions,
  authenticated,
  runAsBy,
}: Subject): Record<string, unknown> {
  return {
    username: name,
    roles: [...roles],
    permissions: permissions.all.map(({ text }) => text),
    authenticated,
    remembered: !authenticated,
    runAsBy,
  };
}
