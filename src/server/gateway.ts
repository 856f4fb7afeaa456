import type { IncomingMessage, ServerResponse } from "node:http";
import type { App } from "../config/apps.ts";
import { logAccess } from "../http/access-log.ts";
import { type Exchange, readRequest } from "../http/exchange.ts";
import { type Allow, decide } from "../policy/decide.ts";
import { findRoute } from "../policy/route.ts";
import { Caller } from "../sessions/caller.ts";
import { streamCheck } from "../sessions/stream-check.ts";
import { answerDecision } from "../web/refusals.ts";
import { callEndpoint, findEndpoint } from "../web/routes.ts";
import { subjectBehind } from "../web/shared/allowed.ts";
import type { Answer } from "../web/shared/answer.ts";
import { noteDecision } from "../web/shared/decision-log.ts";
import type { Call } from "../web/shared/endpoint.ts";
import { answerError, answerFailure } from "../web/shared/failures.ts";
import { problem } from "../web/shared/problems.ts";
import { send } from "../web/shared/send.ts";
import type { Runtime } from "./runtime.ts";

/** The path of a request: read it, find the rules, identify the subject, decide, then forward or answer. */
export async function handle(
  runtime: Runtime,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const exchange = readRequest(request, response, runtime.config.trustedProxies);
  if (runtime.config.log.access) {
    logAccess(runtime.log, exchange);
  }
  runtime.meter?.watch(exchange);
  const answer = await dispatch(runtime, exchange).catch((error) => answerError(exchange, error, runtime));
  if (answer !== undefined) {
    send(exchange, runtime.pages, answer);
  }
}

/** Gives the gateway's own answer, or none if the app's is on its way. */
async function dispatch(runtime: Runtime, exchange: Exchange): Promise<Answer | undefined> {
  const { facts, fault } = exchange;
  const route = fault === undefined ? findRoute(runtime.config.policy, facts) : undefined;
  if (route?.kind !== "route") {
    exchange.notes.reason = route?.reason ?? fault;
    return problem(exchange, route?.status === 414 ? "tooLong" : "invalid", {
      detail: exchange.notes.reason,
    });
  }

  const call = { services: runtime, exchange, route, caller: new Caller(runtime, facts, exchange.id) };
  const endpoint = findEndpoint(call);
  if (endpoint !== undefined) {
    return callEndpoint(endpoint, call);
  }

  const decision = await decide(route, facts, call.caller);
  noteDecision(runtime, exchange, route, decision);
  return decision.kind === "allow" ? forward(runtime, call, decision) : answerDecision(call, decision);
}

async function forward(runtime: Runtime, call: Call, decision: Allow<App>): Promise<Answer | undefined> {
  const { exchange, route, caller } = call;
  const { app } = decision;
  if (app.upstream === undefined) {
    return problem(exchange, "notFound");
  }
  const subject = await subjectBehind(call, decision);
  const identity = await runtime.identities.headersFor(app, subject);
  const outcome = await runtime.forwarder.forward(exchange, { decision, route, identity });
  if (outcome.kind === "streaming") {
    const opened = { policy: runtime.config.policy, facts: exchange.facts, route, caller, subject };
    runtime.streams.watch(exchange.response, streamCheck(opened));
  }
  return outcome.kind === "failed" ? answerFailure(exchange, outcome, runtime) : undefined;
}
