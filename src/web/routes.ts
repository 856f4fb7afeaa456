import { OWN_PREFIX } from "../config/login-settings.ts";
import { isCrossSite } from "../policy/origin.ts";
import type { Answer } from "./answer.ts";
import type { Call, Endpoint } from "./endpoint.ts";
import { readForm } from "./form.ts";
import { loginEndpoint } from "./login.ts";
import { logoutEndpoint } from "./logout.ts";
import { meEndpoint } from "./me.ts";
import { problem } from "./problems.ts";

const ENDPOINTS: ReadonlyMap<string, Endpoint> = new Map(
  Object.entries({
    health: { GET: () => ({ status: 200, json: { status: "ok" } }) },
    me: meEndpoint,
    logout: logoutEndpoint,
  }).map(([name, endpoint]) => [`${OWN_PREFIX}/${name}`, endpoint]),
);

const NOTHING_HERE: Endpoint = {};

/** The gateway's own addresses come before every rule, and are never forwarded. */
export function findEndpoint({ route, exchange }: Call): Endpoint | undefined {
  const { path: whole } = route.target;
  const path = whole.endsWith("/") ? whole.slice(0, -1) : whole;
  const apps = route.apps.filter(
    ({ login, realms }) => realms.length > 0 && (login.url === path || login.submitUrl === path),
  );
  if (apps.length > 0) {
    const drawsForm = apps.some(({ login }) => login.url === path && login.page === "builtin");
    if (drawsForm || exchange.facts.method === "POST") {
      return loginEndpoint(apps);
    }
    // The app's own form, which its rules let anyone see.
    return undefined;
  }
  return path === OWN_PREFIX || path.startsWith(`${OWN_PREFIX}/`)
    ? (ENDPOINTS.get(path) ?? NOTHING_HERE)
    : undefined;
}

export async function callEndpoint(endpoint: Endpoint, call: Call): Promise<Answer> {
  const { exchange } = call;
  const { method } = exchange.facts;
  if ((method === "GET" || method === "HEAD") && endpoint.GET !== undefined) {
    return endpoint.GET(call);
  }
  if (method === "POST" && endpoint.POST !== undefined) {
    return isCrossSite(exchange.facts)
      ? problem(exchange, "crossSite")
      : endpoint.POST(call, await readForm(exchange));
  }
  const allowed = [...(endpoint.GET ? ["GET", "HEAD"] : []), ...(endpoint.POST ? ["POST"] : [])];
  return allowed.length === 0
    ? problem(exchange, "notFound")
    : { ...problem(exchange, "methodNotAllowed"), headers: { Allow: allowed.join(", ") } };
}
