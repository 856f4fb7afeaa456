import type { Credentials } from "../accounts/login/realm-answers.ts";
import type { Person } from "../accounts/people/person.ts";
import type { AccountServices } from "../accounts/services.ts";
import { shortDigestOf } from "../base/secrets.ts";
import { exclusively } from "../store/patterns.ts";
import { pathOf } from "./addresses.ts";
import type { Applicant } from "./applicant.ts";
import { type Candidate, candidatesFor, sharedAccountFor } from "./candidates.ts";
import type { Tried } from "./methods/try-credentials.ts";
import type { Trial } from "./outcome.ts";

// Every password that goes to an app for the first time goes from here, one at a time on all gateways together.

/** Room for two sign-ins: a kept answer, and then the gateway's own password. */
const TURN_LIFETIME = 45_000;
/** After that a person may insist, since the app's own account may have been put right meanwhile. */
const NOT_AGAIN_FOR = 10 * 60_000;

/** Nothing was sent: there is nothing to send, or all of it has been refused. */
export interface NoCredentials {
  readonly result: "missing" | "refused";
}

/** Runs `work` while nobody else can send the credentials that this applicant would. */
export async function inTurn<Result>(
  { store, people }: AccountServices,
  applicant: Applicant,
  work: (person: Person | undefined) => Promise<Result>,
): Promise<Result> {
  const { venue, subject, account, seal } = applicant;
  const { credentials } = venue.signIn;
  const personNow = async (): Promise<Person | undefined> =>
    Array.isArray(credentials) ? undefined : account && people.of(account);
  const owner = Array.isArray(credentials)
    ? `shared ${sharedAccountFor(credentials, subject)?.username}`
    : ((await personNow())?.id ?? seal.id);
  const name = `signin:${shortDigestOf(JSON.stringify([venue.app.name, owner]))}`;
  return exclusively(store, name, async () => work(await personNow()), TURN_LIFETIME);
}

/** Sends each candidate that has not been refused, until one is not. Only in a turn. */
export async function tryCandidates(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
): Promise<(Tried<Trial> & { candidate: Candidate }) | NoCredentials> {
  const candidates = await candidatesFor(services, applicant, person);
  for (const candidate of candidates.filter(({ isRefused }) => !isRefused)) {
    const tried = await send(services, applicant, candidate.credentials, candidate.source);
    if (tried.trial.result !== "refused") {
      return { ...tried, candidate };
    }
    await candidate.noteRefusal();
  }
  return { result: candidates.length === 0 ? "missing" : "refused" };
}

/** Sends credentials, unless the app has lately refused these very ones in this session. Only in a turn. */
export async function send(
  services: AccountServices,
  applicant: Applicant,
  credentials: Credentials,
  source: Candidate["source"],
): Promise<Tried<Trial>> {
  // A shared account's refusal is remembered for everyone, and can be lifted for everyone.
  const key = source === "shared" ? undefined : sentKey(applicant, credentials);
  if (key !== undefined && (await services.store.get(key)) !== undefined) {
    return { trial: { result: "refused" }, cookies: [], member: undefined };
  }
  const { tryCredentials } = await import("./methods/try-credentials.ts");
  const tried = await tryCredentials(applicant.venue, credentials);
  if (tried.trial.result === "refused") {
    await noteSentInVain(services, applicant, credentials);
  }
  recordTrial(services, applicant, tried.trial, {
    source,
    as: tried.trial.result === "accepted" ? credentials.username : undefined,
  });
  return tried;
}

export async function noteSentInVain(
  { store }: AccountServices,
  applicant: Applicant,
  credentials: Credentials,
): Promise<void> {
  const key = sentKey(applicant, credentials);
  if (key !== undefined) {
    await store.put(key, "1", NOT_AGAIN_FOR);
  }
}

/** A name that the app has not accepted may be a password, typed into the wrong field, and is not logged. */
export function recordTrial(
  { audit, log }: Pick<AccountServices, "audit" | "log">,
  { origin, subject, venue: { app } }: Applicant,
  trial: Trial,
  { source, as }: { source?: Candidate["source"]; as?: string | undefined } = {},
): void {
  const { name: user, realm, runAsBy } = subject;
  const reason = "reason" in trial ? trial.reason : undefined;
  audit.record("appSignIn", origin, {
    user,
    realm,
    runAsBy,
    app: app.name,
    result: trial.result,
    credentials: source,
    as,
    reason,
  });
  if (reason !== undefined) {
    log.warn({ id: origin.id, app: app.name }, `the gateway could not sign in to the app: ${reason}`);
  } else if (trial.result === "refused" && source === "shared") {
    log.error(
      { id: origin.id, app: app.name },
      `the app refused a shared account, which is not tried again until its password changes or \`otemon signin ${app.name}\` succeeds with it`,
    );
  }
}

/** Only a session has a key under which a password's fingerprint is safe to store. */
function sentKey(
  { seal, session, venue }: Applicant,
  { username, password }: Credentials,
): string | undefined {
  // Basic is also refused where it is right and does not suffice, so another address may take it.
  const where = venue.signIn.basic ? pathOf(venue.address) : "";
  return session && `signin:refused:${seal.fingerprint(JSON.stringify([username, password, where]))}`;
}
