import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import type { Subject } from "../policy/facts.ts";
import { Assertions } from "./assertions.ts";
import { identityHeaders } from "./identity-headers.ts";
import type { Keyring } from "./keyring.ts";

/** A flat list of names and values. */
type Headers = readonly string[];

type Describe = (subject: Subject) => Headers | Promise<Headers>;

const NOTHING: Headers = [];

/** What each app is told about who is there. */
export class Identities {
  readonly #describers: ReadonlyMap<App, Describe>;

  constructor({ apps, publicUrl }: Config, keyring: Keyring, now: () => number) {
    function describer({ identity, name }: App): Describe {
      if (identity !== "jwt") {
        return identityHeaders(identity);
      }
      const assertions = new Assertions(keyring, now, publicUrl?.origin ?? "otemon", name);
      return async (subject) => ["Remote-Assertion", await assertions.of(subject)];
    }
    this.#describers = new Map(apps.map((app) => [app, describer(app)]));
  }

  headersFor(app: App, subject: Subject | undefined): Headers | Promise<Headers> {
    return (subject && this.#describers.get(app)?.(subject)) ?? NOTHING;
  }
}
