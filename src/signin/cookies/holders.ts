import { LRUCache } from "lru-cache";
import type { App } from "../../config/apps.ts";
import type { SealCookies } from "../../config/sign-in-settings.ts";
import type { RequestFacts, Subject } from "../../policy/facts.ts";
import type { Principal } from "../../realms/identity.ts";
import { cookiesOf } from "../../sessions/cookies.ts";
import type { SessionServices } from "../../sessions/services.ts";
import type { Session } from "../../sessions/session.ts";
import { CookieSeal } from "./seal.ts";

const MAX_HOLDERS = 10_000;

interface SessionSeal {
  readonly keyEpoch: string | undefined;
  readonly capacity: string;
  readonly wrapped: string | undefined;
  readonly seal: CookieSeal;
}

/**
 * The seals of one app's cookies: one for each session, one for each account that comes without one, and nobody's.
 * `capacity` stands for whatever else an app session was opened under, which closes it by changing.
 */
export class Holders {
  readonly nobody: CookieSeal;
  readonly #app: string;
  readonly #settings: SealCookies;
  readonly #sharedKey: Buffer;
  readonly #bySession = new LRUCache<string, SessionSeal>({ max: MAX_HOLDERS });
  readonly #bySubject = new WeakMap<Subject, CookieSeal>();

  constructor({ name }: Pick<App, "name">, settings: SealCookies, sharedKey: Buffer) {
    this.#app = name;
    this.#settings = settings;
    this.#sharedKey = sharedKey;
    this.nobody = new CookieSeal(sharedKey, "nobody", name, settings);
  }

  /** Only for a session that the request's cookies have just resumed. */
  known({ id, key, keyEpoch }: Session, capacity: string): CookieSeal | undefined {
    const known = this.#bySession.get(id);
    return known !== undefined &&
      known.keyEpoch === keyEpoch &&
      known.capacity === capacity &&
      known.wrapped === (key?.bySession ?? key?.byRemember)
      ? known.seal
      : undefined;
  }

  /** Undefined if the session has ended meanwhile. */
  async ofSession(
    { sessions }: Pick<SessionServices, "sessions">,
    session: Session,
    request: RequestFacts,
    capacity: string,
  ): Promise<CookieSeal | undefined> {
    const { id, key: wrappedKey, keyEpoch } = session;
    const key = await sessions.keyOf(session, cookiesOf(session, request));
    const seal = key && new CookieSeal(key, JSON.stringify([keyEpoch, capacity]), this.#app, this.#settings);
    if (seal !== undefined && wrappedKey !== undefined) {
      this.#bySession.set(id, {
        keyEpoch,
        capacity,
        wrapped: wrappedKey.bySession ?? wrappedKey.byRemember,
        seal,
      });
    }
    return seal;
  }

  /** For a request with Basic credentials or a token, whose cookies open only beside that account's. */
  ofAccount(subject: Subject, account: Principal | undefined, capacity: string): CookieSeal {
    const holder = JSON.stringify([subject.realm, subject.name, account?.key, capacity]);
    const seal =
      this.#bySubject.get(subject) ?? new CookieSeal(this.#sharedKey, holder, this.#app, this.#settings);
    this.#bySubject.set(subject, seal);
    return seal;
  }
}
