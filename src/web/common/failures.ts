import { stackOf, ThrottledError, UnavailableError } from "../../base/errors.ts";
import { SecretKeyError } from "../../base/secret-keys.ts";
import type { Exchange } from "../../http/exchange.ts";
import type { Failure } from "../../proxy/relay.ts";
import { type Answer, withRetryAfter } from "./answer.ts";
import type { Services } from "./endpoint.ts";
import { problem, RequestProblem } from "./problems.ts";

/** Whatever was thrown, the request is refused. The cause goes to the log, and not to the client. */
export function answerError(exchange: Exchange, error: unknown, { log, noteOutage }: Services): Answer {
  const { id, notes } = exchange;
  if (error instanceof RequestProblem) {
    notes.reason = error.message;
    return problem(exchange, error.problem, { detail: error.message });
  }
  if (error instanceof ThrottledError) {
    notes.reason = error.message;
    return withRetryAfter(problem(exchange, "tooManyRequests"), error.retryAfter);
  }
  if (error instanceof UnavailableError) {
    notes.reason = error.message;
    noteOutage(error.message);
    const detail = error instanceof SecretKeyError ? error.message : undefined;
    return withRetryAfter(problem(exchange, "unavailable", { detail }), 2000);
  }
  log.error({ id, error: stackOf(error) }, "the request could not be handled");
  return problem(exchange, "internal");
}

export function answerFailure(exchange: Exchange, failure: Failure, { log, meter }: Services): Answer {
  const { id, notes } = exchange;
  const answer = problem(exchange, failure.problem);
  notes.reason = failure.reason;
  if (answer.status >= 500) {
    meter?.upstreamFailed(notes.app, failure.problem);
    log.warn({ id, app: notes.app }, `the app gave no answer: ${failure.reason}`);
  }
  return answer;
}
