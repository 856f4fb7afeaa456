import { LRUCache } from "lru-cache";
import { basicHeader } from "../accounts/basic.ts";
import type { Person } from "../accounts/people/person.ts";
import type { AccountServices } from "../accounts/services.ts";
import { shortDigestOf } from "../base/secrets.ts";
import { pathOf } from "./addresses.ts";
import type { Applicant } from "./applicant.ts";
import { type Candidate, candidatesFor } from "./candidates.ts";
import type { Trial } from "./outcome.ts";
import { inTurn, type NoCredentials, noteSentInVain, recordTrial, tryCandidates } from "./turns.ts";

/** How long a process goes by what it has read, as for sessions. */
const TRUSTED_FOR = 1000;
const ACCEPTED_FOR = 12 * 3_600_000;
/** Then they are tried by themselves again, or a page's every image would carry a password that has been changed. */
const WORKING_FOR = 2000;

export interface Granted {
  readonly result: "accepted";
  readonly candidate: Candidate;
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
      const current = (await candidatesFor(services, applicant, person)).find(
        ({ id }) => id === candidate.id,
      );
      if (current === undefined || current.isRefused) {
        return true;
      }
      // Servers also say 401 where an account is not allowed, and one user's visit there must not shut out everyone.
      const isInDoubt = candidate.source === "shared" && pathOf(provedAt) !== pathOf(venue.address);
      if (isInDoubt && (provedAt === "" || (await stillWorks(applicant, access)))) {
        return false;
      }
      await withdraw(services, applicant, current);
      this.forget(seal.id);
      return true;
    });
  }
}

async function findOrTry(services: AccountServices, applicant: Applicant): Promise<BasicOutcome> {
  const { store, people } = services;
  const { account, venue } = applicant;
  const isOwn = account !== undefined && !Array.isArray(venue.signIn.credentials);
  const known = await alreadyKnown(services, applicant, isOwn ? await people.recorded(account) : undefined);
  if (known !== undefined && (known.result !== "accepted" || (await store.get(workingKey(known))))) {
    return known;
  }
  return inTurn(services, applicant, async (person) => {
    const outcome = await tryInTurn(services, applicant, person);
    if (outcome.result === "accepted") {
      await store.swap(workingKey(outcome), undefined, "1", WORKING_FOR);
    }
    return outcome;
  });
}

async function tryInTurn(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
): Promise<BasicOutcome> {
  const { store } = services;
  const known = await alreadyKnown(services, applicant, person);
  if (known?.result === "accepted") {
    if ((await store.get(workingKey(known))) || (await stillWorks(applicant, known))) {
      return known;
    }
    await withdraw(services, applicant, known.candidate);
  }
  const tried = await tryCandidates(services, applicant, person);
  if (!("trial" in tried)) {
    return tried;
  }
  const { trial, candidate } = tried;
  if (trial.result !== "accepted") {
    return trial.result === "failed" ? trial : { result: "refused" };
  }
  const provedAt = trial.landing.replace(/\?.*/s, "");
  await store.put(acceptedKey(applicant, candidate), `at ${provedAt}`, ACCEPTED_FOR);
  return granted(candidate, provedAt);
}

/** Undefined if there are credentials that have yet to be tried. */
async function alreadyKnown(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
): Promise<BasicOutcome | undefined> {
  const candidates = await candidatesFor(services, applicant, person);
  const candidate = candidates.find(({ isRefused }) => !isRefused);
  if (candidate === undefined) {
    return { result: candidates.length === 0 ? "missing" : "refused" };
  }
  const stored = await services.store.get(acceptedKey(applicant, candidate));
  return stored === undefined ? undefined : granted(candidate, stored.slice("at ".length));
}

/** Asks where they were accepted. An app that gives no answer has refused nothing. */
async function stillWorks({ venue }: Applicant, { candidate, provedAt }: Granted): Promise<boolean> {
  const { tryCredentials } = await import("./methods/try-credentials.ts");
  const address = provedAt === "" ? venue.address : provedAt;
  return (await tryCredentials({ ...venue, address }, candidate.credentials)).trial.result !== "refused";
}

async function withdraw(
  services: AccountServices,
  applicant: Applicant,
  candidate: Candidate,
): Promise<void> {
  recordTrial(services, applicant, { result: "refused" }, { source: candidate.source });
  await noteSentInVain(services, applicant, candidate.credentials);
  await candidate.noteRefusal();
  await services.store.delete(acceptedKey(applicant, candidate));
}

function granted(candidate: Candidate, provedAt: string): Granted {
  return { result: "accepted", candidate, provedAt, header: basicHeader(candidate.credentials) };
}

function acceptedKey({ seal }: Applicant, { id }: Candidate): string {
  return `signin:accepted:${shortDigestOf(`${seal.id} ${id}`)}`;
}

function workingKey({ candidate }: Granted): string {
  return `signin:working:${shortDigestOf(candidate.id)}`;
}
