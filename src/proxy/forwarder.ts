import { EndOfTurn } from "../base/end-of-turn.ts";
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import type { UpstreamAddress } from "../config/upstream-address.ts";
import { type Exchange, hasClientLeft } from "../http/exchange.ts";
import type { Allow } from "../policy/decide.ts";
import { judgesDestination } from "../policy/destination.ts";
import type { Route } from "../policy/route.ts";
import type { Connection } from "./connection.ts";
import { listedOrigin } from "./cors.ts";
import { HeaderAdapter, hostFor, isFitted, targetForApp } from "./fitting.ts";
import { Pool } from "./pool.ts";
import type { Interception } from "./relay.ts";
import { type Outcome, Relay, type RelayPlan } from "./relay.ts";
import { headersForApp, namesToDrop, USUALLY_BODILESS } from "./request-headers.ts";
import { ConnectTimeout, type Upstream } from "./upstream.ts";
import { requestHead } from "./wire.ts";

/** RFC 9110, section 9.2.1. */
const SAFE_METHODS: ReadonlySet<string> = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);

/** These sign in a connection, and with it whoever uses it next. */
const CONNECTION_BOUND_SCHEME = /^(?:ntlm|negotiate)\b/i;

export interface Shipment {
  /** Nothing is forwarded without one. */
  readonly decision: Allow<App>;
  readonly route: Route<App>;
  /** The headers that tell the app who is there, as a flat list. */
  readonly identity: readonly string[];
  readonly interception?: Interception | undefined;
}

/** The way to every app. */
export class Forwarder {
  readonly #pools: ReadonlyMap<App, Pool>;
  readonly #turn = new EndOfTurn();
  readonly #dropped: ReadonlyMap<App, ReadonlySet<string>>;

  constructor({ apps }: Pick<Config, "apps">, log: Log) {
    const forAll = namesToDrop(apps);
    this.#dropped = new Map(
      apps.map((app) => [app, new Set([...forAll, ...(app.headers?.request.dropped ?? [])])]),
    );
    this.#pools = new Map(
      apps.flatMap((app) => (app.upstream === undefined ? [] : [[app, new Pool(app, app.upstream, log)]])),
    );
  }

  forward(exchange: Exchange, shipment: Shipment): Promise<Outcome> {
    const { app, consumedAuthorization } = shipment.decision;
    const pool = this.#pools.get(app);
    const dropped = this.#dropped.get(app);
    if (pool === undefined || dropped === undefined) {
      return Promise.reject(new Error(`app ${app.name} has no upstream in this configuration`));
    }
    if (app.maxBody !== undefined && Number(exchange.request.headers["content-length"]) > app.maxBody) {
      return Promise.resolve({
        kind: "failed",
        problem: "tooLarge",
        reason: "the body is larger than `maxBody`",
        stage: "unconnected",
      });
    }
    const { identity, interception } = shipment;
    const plan = {
      app,
      interception,
      edits: {
        dropped,
        alsoDropped: interception?.dropped,
        judgesDestination: judgesDestination(app),
        consumedAuthorization,
        identity,
      },
      added: [],
      fitReply: undefined,
      turn: this.#turn,
    };
    return pool.only === undefined
      ? deliverToPool(exchange, pool, shipment, plan)
      : deliver(exchange, pool.only, shipment, plan);
  }

  poolOf(app: App): Pool | undefined {
    return this.#pools.get(app);
  }

  close(): void {
    for (const pool of this.#pools.values()) {
      pool.close();
    }
  }
}

/** Goes on to another member only while no connection could be made, so that no app can have acted. */
async function deliverToPool(
  exchange: Exchange,
  pool: Pool,
  shipment: Shipment,
  plan: RelayPlan,
): Promise<Outcome> {
  const { stickiness } = pool;
  const preferred = stickiness?.memberNamedIn(exchange.request.headers.cookie);
  const tried: Upstream[] = [];
  let outcome: Outcome = { kind: "abandoned" };
  for (
    let member = pool.choose(preferred, tried);
    member !== undefined;
    member = pool.choose(preferred, tried)
  ) {
    const cookie = member === preferred ? undefined : stickiness?.cookieFor(member, exchange.facts.secure);
    const added = cookie === undefined ? [] : ["Set-Cookie", cookie];
    outcome = await deliver(exchange, member, shipment, { ...plan, added });
    if (outcome.kind === "abandoned") {
      break;
    }
    if (outcome.kind !== "failed" || outcome.stage !== "unconnected") {
      pool.noteReached(member);
      break;
    }
    pool.noteUnreachable(member, outcome.reason);
    tried.push(member);
  }
  return outcome;
}

async function deliver(
  exchange: Exchange,
  upstream: Upstream,
  shipment: Shipment,
  plan: RelayPlan,
): Promise<Outcome> {
  const outcome = await send(exchange, upstream, shipment, plan, needsOwnConnection(exchange));
  const isRepeatable =
    outcome.kind === "failed" &&
    outcome.stage === "stale" &&
    !exchange.hasBody &&
    shipment.route.methods.every((method) => SAFE_METHODS.has(method));
  return isRepeatable ? send(exchange, upstream, shipment, plan, true) : outcome;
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
  usualPlan: RelayPlan,
  isFresh: boolean,
): Promise<Outcome> {
  if (hasClientLeft(exchange)) {
    return Promise.resolve({ kind: "abandoned" });
  }
  const { head, plan } = prepare(exchange, upstream.address, shipment, usualPlan, isFresh);
  const idle = isFresh ? undefined : upstream.idle.take();
  if (idle !== undefined) {
    return relay(exchange, plan, idle, head);
  }
  // The body is not touched before there is a connection, so that another server can still be tried.
  return upstream.open(isFresh).then(
    (connection) => relay(exchange, plan, connection, head),
    (error) => (hasClientLeft(exchange) ? { kind: "abandoned" } : unconnected(error)),
  );
}

/** The head of the request for one server, and the plan for its reply. */
function prepare(
  exchange: Exchange,
  upstream: UpstreamAddress,
  { decision: { app }, route }: Shipment,
  plan: RelayPlan,
  isLast: boolean,
): { head: string; plan: RelayPlan } {
  const { facts, request } = exchange;
  const host = hostFor(app, upstream, request.headers.host);
  const target = targetForApp(app, facts.target, route.target);
  const headers = headersForApp(exchange, host, plan.edits, isLast);
  if (!isFitted(app)) {
    return { head: requestHead(facts.method, target, headers), plan };
  }
  const { publicHost, secure } = facts;
  const adapter = new HeaderAdapter(app, { publicHost, secure, upstream, host, neighbours: route.apps });
  const answered = { path: route.target.rawPath, reader: listedOrigin(app, facts) };
  return {
    head: requestHead(facts.method, target, adapter.request(headers)),
    plan: { ...plan, fitReply: (reply) => adapter.reply(reply, answered) },
  };
}

function relay(exchange: Exchange, plan: RelayPlan, connection: Connection, head: string): Promise<Outcome> {
  return new Promise((settle) => new Relay(exchange, plan, settle).send(connection, head));
}

function unconnected(error: unknown): Outcome {
  const problem = error instanceof ConnectTimeout ? "gatewayTimeout" : "badGateway";
  return { kind: "failed", problem, reason: messageOf(error), stage: "unconnected" };
}
