import type { Exchange } from "../http/exchange.ts";
import type { Decision } from "../policy/decide.ts";
import type { Route } from "../policy/route.ts";
import { loggablePath } from "./access-log.ts";
import type { Log } from "./log.ts";

/** Records a decision for the access log. What `mode: report` lets through is logged even when that is off. */
export function noteDecision(
  log: Log,
  { id, facts, notes }: Exchange,
  route: Route,
  decision: Decision,
): void {
  const refused = "reading" in decision ? decision : decision.kind === "allow" ? decision.waived : undefined;
  notes.decision = decision.kind;
  notes.app = route.app?.name;
  notes.rule = (refused?.reading ?? route.readings[0])?.rule?.text;
  notes.user = "subject" in decision ? decision.subject?.name : undefined;
  notes.reason = refused?.reason;
  if (decision.kind === "allow" && refused !== undefined) {
    const request = { id, method: facts.method, path: loggablePath(facts.target) };
    log.warn({ ...request, ...notes, wouldBe: refused.kind }, "let through by mode: report");
  }
}
