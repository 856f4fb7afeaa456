import type { App } from "../config/apps.ts";
import { UnavailableError } from "../errors.ts";
import type { Inquiry } from "../policy/chain.ts";
import type { RequestFacts, Subject } from "../policy/facts.ts";
import { type Authentication, authenticate, type Credentials, type Panel } from "../realms/authenticate.ts";
import type { Directory } from "../realms/directory.ts";
import type { BasicCredentials } from "./basic.ts";
import { readSecretCookie, SESSION_COOKIE } from "./cookies.ts";
import type { Session, Sessions } from "./sessions.ts";

export interface Identification {
  readonly directory: Directory;
  readonly sessions: Sessions;
  readonly basic: BasicCredentials;
}

type Audience = Pick<App, "realms">;

/** Whoever sent one request. Nothing is looked up until something asks, and then only once. */
export class Caller implements Inquiry {
  readonly #services: Identification;
  readonly #request: RequestFacts;
  #session: Promise<Session | undefined> | undefined;
  #hasUsedSession = false;

  constructor(services: Identification, request: RequestFacts) {
    this.#services = services;
    this.#request = request;
  }

  get sessionSecret(): string | undefined {
    return readSecretCookie(this.#request, SESSION_COOKIE);
  }

  session(): Promise<Session | undefined> | undefined {
    if (this.#session === undefined) {
      const secret = this.sessionSecret;
      this.#session = secret === undefined ? undefined : this.#services.sessions.resume(secret);
    }
    return this.#session;
  }

  async subject({ realms }: Audience): Promise<Subject | undefined> {
    const session = await this.session();
    const subject = session && (await this.#services.directory.subjectOf(session.identity, realms, true));
    this.#hasUsedSession ||= subject !== undefined;
    return subject;
  }

  /** For where knowing is a courtesy: an open page stays up while the store is down. */
  async subjectIfAvailable(audience: Audience): Promise<Subject | undefined> {
    try {
      return await this.subject(audience);
    } catch (error) {
      if (error instanceof UnavailableError) {
        return undefined;
      }
      throw error;
    }
  }

  /** Asks afresh whether the session that this request had is alive, and its account still in good standing. */
  async isStill(audience: Audience): Promise<boolean> {
    const hadSession = this.#hasUsedSession;
    this.#session = undefined;
    return !hadSession || (await this.subject(audience)) !== undefined;
  }

  async basic({ realms, login }: App): Promise<Subject | undefined> {
    const { basic, directory } = this.#services;
    const panel = { realms, strategy: login.strategy };
    const header = this.#request.headers.authorization ?? "";
    const identity = await basic.identify(header, panel, (credentials) =>
      this.authenticate(panel, credentials),
    );
    return identity && directory.subjectOf(identity, realms, true);
  }

  authenticate(panel: Panel, credentials: Credentials): Promise<Authentication> {
    return authenticate(this.#services.directory, panel, credentials);
  }
}
