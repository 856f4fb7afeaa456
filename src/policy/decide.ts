import type { Inquiry, Step } from "./chain.ts";
import type { RequestFacts, Subject } from "./facts.ts";
import type { AppPolicy } from "./policy.ts";
import type { Reading } from "./readings.ts";
import type { Route } from "./route.ts";
import type { Refusal, Verdict } from "./verdict.ts";

export interface Allow<App extends AppPolicy = AppPolicy> {
  readonly kind: "allow";
  readonly app: App;
  /** Whom the base reading's chain saw, if it asked. */
  readonly subject: Subject | undefined;
  /** The Authorization header held the gateway's credentials, and is not for the app. */
  readonly consumedAuthorization: boolean;
  /** What would have refused the request, had the app not been in `mode: report`. */
  readonly waived: Refused<App> | undefined;
}

export type Refused<App extends AppPolicy = AppPolicy> = Refusal & {
  readonly app: App;
  readonly reading: Reading<App>;
  readonly subject: Subject | undefined;
};

export type Decision<App extends AppPolicy = AppPolicy> =
  Allow<App> | Refused<App> | { readonly kind: "logout"; readonly app: App } | { readonly kind: "noApp" };

/** Is told each filter's verdict, for `explain`. */
type Witness = (reading: Reading, step: Step, verdict: Verdict) => void;

interface Outcome {
  /** The verdict that ended the chain early. */
  readonly ending: Refusal | { readonly kind: "logout" } | undefined;
  readonly subject: Subject | undefined;
  readonly consumedAuthorization: boolean;
}

/** The one decision function: a request is allowed only if the chain of every reading passes it. */
export async function decide<App extends AppPolicy>(
  route: Route<App>,
  request: RequestFacts,
  inquiry: Inquiry<NoInfer<App>>,
  witness?: Witness,
): Promise<Decision<App>> {
  const { app } = route;
  let base: Outcome | undefined;
  let waived: Refused<App> | undefined;
  let consumedAuthorization = false;

  for (const reading of route.readings) {
    const outcome = await runChain(route, reading, request, inquiry, witness);
    const { ending, subject } = outcome;
    base ??= outcome;
    consumedAuthorization ||= outcome.consumedAuthorization;
    if (app !== undefined && ending !== undefined && ending.kind !== "logout") {
      const refused = { ...ending, app: reading.app ?? app, reading, subject };
      if (!isOnlyReported(app, refused)) {
        return refused;
      }
      waived ??= refused;
    }
  }

  if (app === undefined || base === undefined) {
    return { kind: "noApp" };
  }
  if (base.ending?.kind === "logout") {
    return { kind: "logout", app };
  }
  return { kind: "allow", app, subject: base.subject, consumedAuthorization, waived };
}

function isOnlyReported(app: AppPolicy, { kind, reading }: Refused): boolean {
  return app.mode === "report" && reading.app === app && ["login", "stepUp", "deny"].includes(kind);
}

async function runChain(
  { target, readings }: Route,
  reading: Reading,
  request: RequestFacts,
  inquiry: Inquiry,
  witness: Witness | undefined,
): Promise<Outcome> {
  const { app, rule, method, path } = reading;
  let subject: Subject | undefined;
  let consumedAuthorization = false;
  if (app === undefined || rule === undefined) {
    const reason = reading.whyUncovered ?? `no ${app === undefined ? "app" : "rule"} covers this path`;
    return { ending: { kind: "deny", reason }, subject, consumedAuthorization };
  }

  for (const step of rule.chain) {
    if (step.needs !== "none" && subject === undefined) {
      subject = await inquiry.subject(app);
    }
    const pending = step.filter({ request, target, method, path, app, rule: rule.text, subject, inquiry });
    const verdict = pending instanceof Promise ? await pending : pending;
    // Only the base reading signs out: /logout.png is a picture.
    if (verdict.kind === "logout" && reading !== readings[0]) {
      continue;
    }
    witness?.(reading, step, verdict);
    if (verdict.kind === "identified") {
      subject = verdict.subject;
      consumedAuthorization = true;
    } else if (verdict.kind !== "pass") {
      return { ending: verdict, subject, consumedAuthorization };
    }
  }
  return { ending: undefined, subject, consumedAuthorization };
}
