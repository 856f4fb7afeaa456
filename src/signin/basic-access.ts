import { LRUCache } from "lru-cache";
import { basicHeader } from "../accounts/basic.ts";
import type { Person } from "../accounts/people/person.ts";
import type { AccountServices } from "../accounts/services.ts";
import { shortDigestOf } from "../base/secrets.ts";
import { accountId } from "../realms/identity.ts";
import { pathOf } from "./addresses.ts";
import type { Applicant } from "./applicant.ts";
import { type Candidate, candidatesFor } from "./candidates.ts";
import type { Trial } from "./outcome.ts";
import { inTurn, type NoCredentials, noteSentInVain, recordTrial, tryCandidates } from "./turns.ts";

/** How long a process goes by what it has read, as for sessions. */
const TRUSTED_FOR = 1000;
const ACCEPTED_FOR = 12 * 3_600_000;
const REMEMBERED_FOR = 30 * 86_400_000;

export interface Granted {
  readonly result: "accepted";
  readonly candidate: Candidate;
  /** Names the credentials in the store's keys, and does not depend on the password. */
  readonly name: string;
  /** The value of the Authorization header. */
  readonly header: string;
  /** The path at which the app accepted it, or nothing if no address asked for any. */
  readonly provedAt: string;
}

export type BasicOutcome = Granted | NoCredentials | Extract<Trial, { result: "failed" }>;

/** Basic credentials go with every request, so they are tried once by themselves before any request carries them. */
export class BasicAccess {
  readonly #recent = new LRUCache<string, Promise<BasicOutcome>>({ max: 10_000, ttl: TRUSTED_FOR });

  /** `applicant` is asked for only when there is something to work out. */
  of(services: AccountServices, holder: string, applicant: () => Promise<Applicant>): Promise<BasicOutcome> {
    const known = this.#recent.get(holder);
    if (known !== undefined) {
      return known;
    }
    const outcome = applicant().then((each) => findOrTry(services, each));
    this.#recent.set(holder, outcome);
    // Only an acceptance is kept: the person may be giving their password at another gateway right now.
    const drop = (): unknown => this.#recent.peek(holder) === outcome && this.#recent.delete(holder);
    outcome.then(({ result }) => result === "accepted" || drop(), drop);
    return outcome;
  }

  forget(holder: string): void {
    this.#recent.delete(holder);
  }

  /** The app has answered 401 to credentials that it had accepted. Says whether they count as refused. */
  async noteRefusal(services: AccountServices, applicant: Applicant, access: Granted): Promise<boolean> {
    const { candidate, provedAt } = access;
    const { seal, venue } = applicant;
    this.forget(seal.id);
    return inTurn(services, applicant, async (person) => {
      const candidates = await candidatesFor(services, applicant, person);
      const current = candidates.find(({ id }) => id === candidate.id);
      if (current === undefined || current.isRefused) {
        return true;
      }
      if (provedAt === "" || pathOf(provedAt) === pathOf(venue.address)) {
        await noteSentInVain(services, applicant, candidate.credentials);
      } else if (await isMerelyForbidden(services, applicant, access)) {
        return false;
      }
      recordTrial(services, applicant, { result: "refused" }, { source: candidate.source });
      await current.noteRefusal();
      await services.store.delete(acceptedKey(applicant, candidate));
      this.forget(seal.id);
      return true;
    });
  }
}

async function findOrTry(services: AccountServices, applicant: Applicant): Promise<BasicOutcome> {
  const { account, venue } = applicant;
  const isOwn = account !== undefined && !Array.isArray(venue.signIn.credentials);
  const known = await lookUp(
    services,
    applicant,
    isOwn ? await services.people.recorded(account) : undefined,
  );
  return "result" in known
    ? known
    : inTurn(services, applicant, (person) => tryInTurn(services, applicant, person));
}

async function tryInTurn(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
): Promise<BasicOutcome> {
  const { store } = services;
  const known = await lookUp(services, applicant, person);
  if ("result" in known) {
    return known;
  }
  const venue = { ...applicant.venue, provedAt: await store.get(provedKey(applicant, known)) };
  const tried = await tryCandidates(services, { ...applicant, venue }, person);
  if (!("trial" in tried)) {
    return tried;
  }
  const { trial, candidate } = tried;
  if (trial.result !== "accepted") {
    return trial.result === "failed" ? trial : { result: "refused" };
  }
  const provedAt = trial.landing.replace(/[?;].*/s, "");
  await store.put(acceptedKey(applicant, candidate), `at ${provedAt}`, ACCEPTED_FOR);
  if (provedAt !== "") {
    await store.put(provedKey(applicant, candidate), provedAt, REMEMBERED_FOR);
  }
  return granted(applicant, candidate, provedAt);
}

/** What is known already, or else the credentials that have yet to be tried. */
async function lookUp(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
): Promise<BasicOutcome | Candidate> {
  const candidates = await candidatesFor(services, applicant, person);
  const candidate = candidates.find(({ isRefused }) => !isRefused);
  if (candidate === undefined) {
    return { result: candidates.length === 0 ? "missing" : "refused" };
  }
  const stored = await services.store.get(acceptedKey(applicant, candidate));
  return stored === undefined ? candidate : granted(applicant, candidate, stored.slice("at ".length));
}

/**
 * Servers also say 401 where an account is not allowed. Finding out sends the password a second time, so a person
 * who can be asked for it is asked first, and it is found out when they come back to that path.
 */
async function isMerelyForbidden(
  { store }: AccountServices,
  { venue, session, account, seal }: Applicant,
  { candidate, provedAt }: Granted,
): Promise<boolean> {
  const place = JSON.stringify([
    venue.app.name,
    account ? accountId(account) : seal.id,
    pathOf(venue.address),
  ]);
  const canAsk = candidate.source !== "shared" && session !== undefined;
  if (canAsk && (await store.swap(`signin:denied:${shortDigestOf(place)}`, undefined, "1", REMEMBERED_FOR))) {
    return false;
  }
  const { tryCredentials } = await import("./methods/try-credentials.ts");
  return (await tryCredentials({ ...venue, provedAt }, candidate.credentials)).trial.result !== "refused";
}

function granted(applicant: Applicant, candidate: Candidate, provedAt: string): Granted {
  const header = basicHeader(candidate.credentials);
  return { result: "accepted", candidate, name: nameOf(applicant, candidate), provedAt, header };
}

function nameOf({ venue }: Applicant, { id, source, credentials }: Candidate): string {
  return shortDigestOf(JSON.stringify([venue.app.name, source === "shared" ? credentials.username : id]));
}

function acceptedKey({ seal }: Applicant, { id }: Candidate): string {
  return `signin:accepted:${seal.fingerprint(id)}`;
}

function provedKey(applicant: Applicant, candidate: Candidate): string {
  return `signin:proved:${nameOf(applicant, candidate)}`;
}
