import { ISSUER_PATH, ROUTES } from "../../sso/provider/addresses.ts";
import type { OpenIdProvider } from "../../sso/provider/provider.ts";
import type { Answer } from "../common/answer.ts";
import type { Call, Endpoint } from "../common/endpoint.ts";
import { methodNotAllowed, problem } from "../common/problems.ts";
import { isAtPublicUrl } from "../common/site.ts";
import { authorize } from "./authorize.ts";
import { endSession } from "./end-session.ts";
import { relay } from "./relay.ts";

type Handler = (call: Call, provider: OpenIdProvider) => Promise<Answer>;

const READ = ["GET", "HEAD", "OPTIONS"];
const WRITE = ["POST", "OPTIONS"];

/** The OpenID provider's addresses. The library has others, which nothing can reach. */
export const PROVIDER_ENDPOINTS: readonly (readonly [path: string, endpoint: Endpoint])[] = [
  forBrowsers(ROUTES.authorization, authorize),
  forBrowsers(ROUTES.end_session, endSession),
  forClients(ROUTES.discovery, READ),
  forClients(ROUTES.jwks, READ),
  forClients(ROUTES.userinfo, ["GET", ...WRITE]),
  forClients(ROUTES.token, WRITE),
  forClients(ROUTES.introspection, WRITE),
  forClients(ROUTES.revocation, WRITE),
];

/** Only on the host of `publicUrl`, since it is that host's login which the provider stands for. */
function forBrowsers(route: string, handle: Handler): [string, Endpoint] {
  return entry(route, ["GET", "POST"], async (call, provider) => {
    return isAtPublicUrl(call.exchange.facts, provider.settings.publicUrl)
      ? handle(call, provider)
      : problem(call.exchange, "notFound");
  });
}

/** On any host, so that a client's server may come by an internal name. */
function forClients(route: string, methods: readonly string[]): [string, Endpoint] {
  return entry(route, methods, async (call, provider) => {
    const { status, headers, json } = await relay(call, provider, route + call.route.target.search);
    if (status >= 400 && typeof json === "object" && json !== null && "error" in json) {
      call.exchange.notes.reason = String(json.error);
    }
    // RFC 6749 5.1 asks for the Pragma.
    return { status, headers: { ...headers, Pragma: "no-cache" }, json };
  });
}

function entry(route: string, methods: readonly string[], handle: Handler): [string, Endpoint] {
  async function ANY(call: Call): Promise<Answer> {
    const { exchange, services } = call;
    if (services.provider === undefined) {
      return problem(exchange, "notFound");
    }
    return methods.includes(exchange.facts.method)
      ? handle(call, services.provider)
      : methodNotAllowed(exchange, methods);
  }
  return [ISSUER_PATH + route, { ANY }];
}
