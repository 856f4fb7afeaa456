import { timeOfProof } from "../../sessions/session.ts";
import { ISSUER_PATH, ROUTES } from "../../sso/provider/addresses.ts";
import { judge, type Login, loginOf } from "../../sso/provider/logins.ts";
import type { OpenIdProvider } from "../../sso/provider/provider.ts";
import { stamped, timeOfStamp } from "../../sso/provider/request-times.ts";
import type { Demand, Denial } from "../../sso/provider/visit.ts";
import { type Answer, redirect } from "../common/answer.ts";
import { noteDecision } from "../common/decision-log.ts";
import type { Call } from "../common/endpoint.ts";
import { withNext } from "../common/next.ts";
import { PATHS } from "../common/paths.ts";
import { siteOf } from "../common/site.ts";
import { badRequestPage, formPostPage } from "./pages.ts";
import { readRawForm, relay } from "./relay.ts";

const HERE = ISSUER_PATH + ROUTES.authorization;

interface Refusal {
  readonly denial: Denial;
  /** A page that may put things right, and then leads back to this request. */
  readonly detour?: string;
}

/** The authorization endpoint. The library checks the request; the gateway's session and the chain say who gets a code. */
export async function authorize(call: Call, provider: OpenIdProvider): Promise<Answer> {
  const { exchange, route } = call;
  if (exchange.facts.method === "POST") {
    // A browser sends its SameSite=Lax cookie with another site's link, but not with its form.
    return redirect("POST", `${HERE}?${new URLSearchParams(String(await readRawForm(exchange)))}`);
  }
  const request = new URLSearchParams(route.target.search);
  // The library's own form is not in our look. A fragment holds the same fields, apart from the address.
  const isFormPost = request.getAll("response_mode").join() === "form_post";
  const relayed = new URLSearchParams(request);
  // A plain OAuth 2 client knows nothing of `openid`, and gets a default scope (RFC 6749, section 3.3).
  const scopes = request.getAll("scope");
  if (scopes.length < 2 && !scopes[0]?.split(" ").includes("openid")) {
    relayed.set("scope", `openid ${scopes[0] || "profile"}`);
  }
  if (isFormPost) {
    relayed.set("response_mode", "fragment");
  }

  let detour: string | undefined;
  const reply = await relay(call, provider, `${ROUTES.authorization}?${relayed}`, async (demand) => {
    const outcome = await examine(call, await provider.secret(), request, demand);
    if (!("denial" in outcome)) {
      return outcome;
    }
    detour = demand.prompts.has("none") ? undefined : outcome.detour;
    return outcome.denial;
  });
  const { location } = reply.headers;
  if (detour !== undefined) {
    return redirect("GET", detour);
  }
  if (location === undefined) {
    return badRequestPage(exchange, reply.complaint ?? "the request is malformed");
  }
  return isFormPost ? formPostPage(location) : { status: 303, headers: { Location: location } };
}

async function examine(
  call: Call,
  secret: string,
  request: URLSearchParams,
  demand: Demand,
): Promise<Login | Refusal> {
  const { services, exchange, caller } = call;
  const { client, expectedSub } = demand;
  const now = services.now();
  const login = await loginOf(services, await caller.resumed(), client);
  const askedAt = timeOfStamp(secret, request, now);
  const hasJustSignedIn =
    login !== undefined && askedAt !== undefined && timeOfProof(login.session) >= askedAt;
  const isSomeoneElse = login !== undefined && expectedSub !== undefined && login.sub !== expectedSub;

  function askToSignIn(more: Readonly<Record<string, string>> = {}): Refusal {
    const wayBack = `${HERE}?${stamped(secret, request, now)}`;
    return { denial: "login_required", detour: withNext(siteOf(call).login.url, wayBack, more) };
  }

  if (!hasJustSignedIn && (isSomeoneElse || wantsNewLogin(demand, login, now))) {
    return askToSignIn({ notice: "confirm" });
  }
  if (isSomeoneElse) {
    return { denial: "login_required" };
  }
  const { route, decision } = await judge(client, login?.subject, exchange.facts, (counter, window) =>
    caller.count(counter, window),
  );
  noteDecision(services, exchange, route, decision);
  switch (decision.kind) {
    case "allow":
      return login ?? askToSignIn();
    case "login":
      return askToSignIn();
    case "stepUp":
      return {
        denial: "interaction_required",
        detour: withNext(PATHS.account, `${HERE}?${request}`, { notice: "mfa" }),
      };
    case "limited":
      return { denial: "temporarily_unavailable" };
    default:
      return { denial: "access_denied" };
  }
}

function wantsNewLogin({ prompts, maxAge }: Demand, login: Login | undefined, now: number): boolean {
  const isTooOld =
    maxAge !== undefined && now - (login === undefined ? 0 : timeOfProof(login.session)) > maxAge * 1000;
  return isTooOld || prompts.has("login") || (prompts.has("select_account") && login !== undefined);
}
