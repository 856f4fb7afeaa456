import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Log } from "../observe/log.ts";
import type { Route } from "../policy/route.ts";
import type { Caller, Identification } from "../sessions/caller.ts";
import type { Store } from "../store/store.ts";
import type { Answer } from "./answer.ts";
import type { Form } from "./form.ts";

export interface Services extends Identification {
  readonly config: Config;
  readonly store: Store;
  readonly log: Log;
}

/** A request that the gateway answers itself. */
export interface Call {
  readonly services: Services;
  readonly exchange: Exchange;
  readonly route: Route<App>;
  readonly caller: Caller;
}

/** One of the gateway's own addresses. A POST reaches it only from this origin, and with its body read. */
export interface Endpoint {
  readonly GET?: (call: Call) => Promise<Answer> | Answer;
  readonly POST?: (call: Call, form: Form) => Promise<Answer>;
}

export function queryOf({ route }: Call): Form {
  return new Map(new URLSearchParams(route.target.search));
}
