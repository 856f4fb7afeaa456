import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Log } from "../observe/log.ts";
import type { Allow } from "../policy/decide.ts";
import type { Route } from "../policy/route.ts";
import { type Outcome, Relay, type RelayPlan } from "./relay.ts";
import { headersForApp, namesToDrop, USUALLY_BODILESS } from "./request-headers.ts";
import { Upstream } from "./upstream.ts";

/** RFC 9110, section 9.2.1. */
const SAFE_METHODS: ReadonlySet<string> = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);

/** These sign in a connection, and with it whoever uses it next. */
const CONNECTION_BOUND_SCHEME = /^(?:ntlm|negotiate)\b/i;

interface Destination {
  readonly upstream: Upstream;
}

export interface Shipment {
  /** Nothing is forwarded without one. */
  readonly decision: Allow<App>;
  readonly route: Route<App>;
  /** The headers that tell the app who is there, as a flat list. */
  readonly identity: readonly string[];
}

/** The way to every app. */
export class Forwarder {
  readonly #destinations: ReadonlyMap<App, Destination>;
  readonly #dropped: ReadonlySet<string>;

  constructor({ apps }: Pick<Config, "apps">, _log: Log) {
    this.#dropped = namesToDrop(apps);
    this.#destinations = new Map(
      apps.flatMap((app) =>
        app.upstream === undefined ? [] : [[app, { upstream: new Upstream(app.upstream, app) }]],
      ),
    );
  }

  async forward(exchange: Exchange, shipment: Shipment): Promise<Outcome> {
    const { app, consumedAuthorization } = shipment.decision;
    const destination = this.#destinations.get(app);
    if (destination === undefined) {
      throw new Error(`app ${app.name} is not of this configuration`);
    }
    if (app.maxBody !== undefined && Number(exchange.request.headers["content-length"]) > app.maxBody) {
      return {
        kind: "failed",
        problem: "tooLarge",
        reason: "the body is larger than `maxBody`",
        stage: "unconnected",
      };
    }
    const { identity } = shipment;
    const plan = { app, edits: { dropped: this.#dropped, consumedAuthorization, identity }, added: [] };

    const outcome = await send(exchange, destination.upstream, shipment, plan, needsOwnConnection(exchange));
    const isRepeatable =
      !exchange.hasBody && shipment.route.methods.every((method) => SAFE_METHODS.has(method));
    if (outcome.kind === "failed" && outcome.stage === "stale" && isRepeatable) {
      return send(exchange, destination.upstream, shipment, plan, true);
    }
    return outcome;
  }

  close(): void {
    for (const { upstream } of this.#destinations.values()) {
      upstream.retire();
    }
  }
}

/** Whether the request may leave its connection unfit for someone else's. */
function needsOwnConnection({ facts, request, hasBody, isWebSocket }: Exchange): boolean {
  return (
    // An app that declines an upgrade may have stopped reading HTTP all the same.
    isWebSocket ||
    // An app that expects no body would read it as a further request, which has met no rule.
    (hasBody && USUALLY_BODILESS.has(facts.method)) ||
    CONNECTION_BOUND_SCHEME.test(request.headers.authorization ?? "")
  );
}

function send(
  exchange: Exchange,
  upstream: Upstream,
  shipment: Shipment,
  plan: RelayPlan,
  isFresh: boolean,
): Promise<Outcome> {
  const { facts, request } = exchange;
  if (!request.socket.writable) {
    return Promise.resolve({ kind: "abandoned" });
  }
  const keepsHost = shipment.decision.app.hostHeader === "client";
  const host = (keepsHost && request.headers.host) || upstream.url.host;
  const { rawPath, search } = shipment.route.target;
  // An absolute target names the client's host, and would overrule the upstream's own.
  const target = keepsHost || facts.target === "*" ? facts.target : rawPath + search;
  const outgoing = upstream.open(facts.method, target, headersForApp(exchange, host, plan.edits), isFresh);
  return new Promise((resolve) => new Relay(exchange, outgoing, plan).run(resolve));
}
