import { messageOf, UnavailableError } from "../../base/errors.ts";
import type { FilterType, Visit } from "../chain.ts";
import type { Subject } from "../facts.ts";
import { withoutOwnCookies } from "../own-cookies.ts";
import { parsePermission } from "../permission.ts";
import { NEEDS_LOGIN, PASS, type Verdict } from "../verdict.ts";
import type { FilterRequest, FilterUser, PluginFilter } from "./plugin-types.ts";

const TIMEOUT = 2000;

/** Makes a filter of an operator's function. If that throws or hangs, the request is refused. */
export function pluginFilter(name: string, plugin: PluginFilter): FilterType {
  async function ask(request: FilterRequest): Promise<unknown> {
    let deadline: NodeJS.Timeout | undefined;
    const tooLate = new Promise((_resolve, reject) => {
      deadline = setTimeout(() => reject(new Error("no answer within 2s")), TIMEOUT);
    });
    try {
      return await Promise.race([plugin(request), tooLate]);
    } catch (error) {
      throw new UnavailableError(`the filter \`${name}\` failed: ${messageOf(error)}`);
    } finally {
      clearTimeout(deadline);
    }
  }

  return {
    needs: "subject",
    create(parameters = []) {
      return async (visit): Promise<Verdict> => {
        const answer = await ask(describeVisit(visit, parameters));
        if (answer === "login" && !visit.subject?.authenticated) {
          return NEEDS_LOGIN;
        }
        return answer === true ? PASS : { kind: "deny", reason: `refused by \`${name}\`` };
      };
    },
  };
}

/** Copies, so that nothing a plug-in changes can reach another filter or another request. */
function describeVisit(
  { request, target, method, path, subject }: Visit,
  parameters: readonly string[],
): FilterRequest {
  const { host, address, headers } = request;
  return {
    method,
    host,
    path,
    query: new URLSearchParams(target.search),
    headers: { ...headers, cookie: headers.cookie && withoutOwnCookies(String(headers.cookie)) },
    address,
    parameters: [...parameters],
    user: subject && describeUser(subject),
  };
}

function describeUser({ name, realm, authenticated, roles, attributes, permissions }: Subject): FilterUser {
  return {
    name,
    realm,
    authenticated,
    roles: [...roles],
    attributes: { ...attributes },
    isPermitted: (permission) => permissions.implies(parsePermission(permission)),
  };
}
