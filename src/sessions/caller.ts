import type { Origin } from "../accounts/audit.ts";
import { stillHolds } from "../accounts/basic.ts";
import { subjectOfBearer } from "../accounts/bearer.ts";
import { trySecret } from "../accounts/proof.ts";
import { UnavailableError } from "../base/errors.ts";
import { digestOf } from "../base/secrets.ts";
import type { App } from "../config/apps.ts";
import type { Inquiry } from "../policy/chain.ts";
import type { RequestFacts, Subject } from "../policy/facts.ts";
import type { Count } from "../store/store.ts";
import { readSessionCookies } from "./cookies.ts";
import type { AccountServices } from "./services.ts";
import type { ResumedSession } from "./sessions.ts";
import { subjectOfSession } from "./subjects.ts";

type Audience = Pick<App, "realms">;

/** Says who a request would stand for now, under services that may since have been reloaded. */
type Recheck = (services: AccountServices) => Promise<Subject | undefined>;

/** Whoever sent one request. Nothing is looked up until something asks, and then only once. */
export class Caller implements Inquiry {
  readonly origin: Origin;
  readonly #services: AccountServices;
  readonly #request: RequestFacts;
  #resumed: Promise<ResumedSession | undefined> | undefined;
  #counts: Map<string, Promise<Count>> | undefined;
  #credentials: { readonly subject: Subject | undefined; readonly recheck: Recheck } | undefined;

  constructor(services: AccountServices, request: RequestFacts, requestId: string) {
    this.origin = { id: requestId, address: request.address };
    this.#services = services;
    this.#request = request;
  }

  resumed(): Promise<ResumedSession | undefined> {
    this.#resumed ??= this.#services.sessions.resume(readSessionCookies(this.#request));
    return this.#resumed;
  }

  async subject({ realms }: Audience): Promise<Subject | undefined> {
    const resumed = await this.resumed();
    return resumed && subjectOfSession(this.#services, resumed, realms);
  }

  /** For where knowing is a courtesy: an open page stays up while the store is down. */
  subjectIfAvailable(audience: Audience): Promise<Subject | undefined> {
    return this.subject(audience).catch(unlessUnavailable);
  }

  async wasEvicted(): Promise<boolean> {
    return (await this.resumed().catch(unlessUnavailable))?.state === "evicted";
  }

  async basic({ realms, login }: App): Promise<Subject | undefined> {
    const header = this.#request.headers.authorization ?? "";
    const proof = await this.#services.basic.identify(
      this.#services,
      this.origin,
      { realms, strategy: login.strategy },
      header,
    );
    const subject = proof && (await this.#services.directory.subjectOf(proof.identity, realms, true));
    const recheck: Recheck = async (services) => {
      return proof && (await stillHolds(services, proof))
        ? services.directory.subjectOf(proof.identity, realms, true)
        : undefined;
    };
    this.#credentials ??= { subject, recheck };
    return subject;
  }

  async bearer({ realms }: Audience): Promise<Subject | undefined> {
    const text = this.#request.headers.authorization?.slice("Bearer".length).trim() ?? "";
    const recheck: Recheck = (services) => subjectOfBearer(services, text, realms);
    const subject = await recheck(this.#services);
    if (subject === undefined) {
      // A token names no account to count by, and a count by address alone would lock out a whole office.
      const name = `bearer token from ${this.origin.address}`;
      await trySecret(this.#services, this.origin, name, async () => ({ outcome: "unknownAccount" }));
    }
    this.#credentials ??= { subject, recheck };
    return subject;
  }

  count(counter: string, window: number): Promise<Count> {
    this.#counts ??= new Map();
    const count =
      this.#counts.get(counter) ?? this.#services.store.count(`rate:${digestOf(counter)}`, 1, window);
    this.#counts.set(counter, count);
    return count;
  }

  /** For a stream that was opened as `subject`: whether what identified it is still good, and still means them. */
  watch(subject: Subject, audience: Audience): (services: AccountServices) => Promise<boolean> {
    const request = this.#request;
    const { id = "" } = this.origin;
    const recheck: Recheck =
      this.#credentials?.subject === subject
        ? this.#credentials.recheck
        : (services) => new Caller(services, request, id).subject(audience);
    return async (services) => {
      const current = await recheck(services);
      return current?.name === subject.name && (current.authenticated || !subject.authenticated);
    };
  }
}

function unlessUnavailable(error: unknown): undefined {
  if (error instanceof UnavailableError) {
    return undefined;
  }
  throw error;
}
