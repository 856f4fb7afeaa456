import type { App } from "../../config/apps.ts";
import type { Allow } from "../../policy/decide.ts";
import type { Subject } from "../../policy/facts.ts";
import type { Interception, Outcome } from "../../proxy/relay.ts";
import { streamCheck } from "../../sessions/stream-check.ts";
import type { Answer } from "./answer.ts";
import type { Call } from "./endpoint.ts";
import { answerFailure } from "./failures.ts";
import { noteHiddenLogin } from "./hidden-login.ts";

/** The only way to the forwarder, which takes an `allow` and nothing else. `added` is a flat list of headers. */
export async function relayToApp(
  call: Call,
  decision: Allow<App>,
  subject: Subject | undefined,
  added?: readonly string[],
  interception?: Interception,
): Promise<Outcome> {
  const { services, exchange, route, caller } = call;
  const told = await services.identities.headersFor(decision.app, subject);
  const identity = added === undefined ? told : [...told, ...added];
  const outcome = await services.forwarder.forward(exchange, { decision, route, identity, interception });
  if (outcome.kind === "streaming") {
    const opened = { policy: services.config.policy, facts: exchange.facts, route, caller, subject };
    services.streams.watch(exchange.response, streamCheck(opened));
  } else if (outcome.kind === "relayed" && outcome.redirectsTo !== undefined) {
    await noteHiddenLogin(call, decision.app, outcome.redirectsTo);
  }
  return outcome;
}

/** The gateway's own answer, or none if the app's is on its way. */
export function answerOutcome({ exchange, services }: Call, outcome: Outcome): Answer | undefined {
  return outcome.kind === "failed" ? answerFailure(exchange, outcome, services) : undefined;
}
