import { scrypt } from "node:crypto";
import { promisify } from "node:util";
import { z } from "zod";
import {
  CREDENTIALS_FORMAT,
  keepSignIn,
  markRefused,
  openSignIn,
  signInsOf,
} from "../accounts/kept-sign-ins.ts";
import type { Credentials } from "../accounts/login/realm-answers.ts";
import type { Person } from "../accounts/people/person.ts";
import type { AccountServices } from "../accounts/services.ts";
import { digestOf, newId } from "../base/secrets.ts";
import type { SharedAccount } from "../config/sign-in-settings.ts";
import type { Subject } from "../policy/facts.ts";
import { accountId } from "../realms/identity.ts";
import { timeLeft } from "../sessions/session.ts";
import { recordFormat } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import type { Applicant } from "./applicant.ts";

// Which credentials an app gets, and remembering which it has refused.

const REFUSED_FOR = 30 * 86_400_000;
/** A client with no session has no page on which to give another password, or to say that this one is right now. */
const REFUSED_WITHOUT_SESSION_FOR = 15 * 60_000;
const ANSWER_FORMAT = recordFormat(1, z.object({ id: z.string(), sealed: z.string() }));

type Keeper = Pick<AccountServices, "config" | "store">;

export interface Candidate {
  /** Names these credentials. A shared account's reaches the store only once it has been refused. */
  readonly id: string;
  readonly source: "shared" | "same" | "ask";
  readonly credentials: Credentials;
  readonly isRefused: boolean;
  noteRefusal(): Promise<void>;
}

export function sharedAccountFor(
  accounts: readonly SharedAccount[],
  { roles }: Subject,
): SharedAccount | undefined {
  return accounts.find(({ role }) => role === undefined || roles.has(role));
}

/** In the order in which they are tried. What the person has given comes before what might be the same. */
export async function candidatesFor(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
): Promise<Candidate[]> {
  const { store } = services;
  const { venue, subject, session, account, login } = applicant;
  const { app, signIn } = venue;
  if (Array.isArray(signIn.credentials)) {
    const shared = sharedAccountFor(signIn.credentials, subject);
    return shared === undefined
      ? []
      : [
          await remembered(
            store,
            await idOfShared(services, app.name, shared),
            "shared",
            shared,
            REFUSED_FOR,
          ),
        ];
  }
  const given = [await sessionAnswer(services, applicant), person && keptAnswer(services, person, app.name)];
  const id = digestOf(
    JSON.stringify([
      app.name,
      account && accountId(account),
      account?.key,
      account?.stamp,
      session === undefined,
    ]),
  );
  const lifetime = session === undefined ? REFUSED_WITHOUT_SESSION_FOR : REFUSED_FOR;
  const same =
    signIn.credentials === "same" && login !== undefined
      ? await remembered(store, id, "same", login, lifetime)
      : undefined;
  return [...given, same].filter((candidate) => candidate !== undefined);
}

/** Keeps what the app has just accepted: for the person if that can be done safely, and else for the session. */
export async function keepAnswer(
  services: AccountServices,
  applicant: Applicant,
  person: Person | undefined,
  credentials: Credentials,
): Promise<void> {
  const { config, store, now } = services;
  const { account, session, seal, venue } = applicant;
  if (person !== undefined && account !== undefined && config.secretKeys.sealingId !== undefined) {
    const address = venue.browser.origin.origin + venue.address.slice(0, 1000);
    await keepSignIn(services, { person, account }, { app: venue.app.name, address }, credentials);
    await store.delete(answerKey(applicant));
  } else if (session !== undefined) {
    const sealed = seal.sealText(CREDENTIALS_FORMAT.encode(credentials), "answer");
    await store.put(
      answerKey(applicant),
      ANSWER_FORMAT.encode({ id: newId(), sealed }),
      timeLeft(session, now()),
    );
  }
}

/** For when a shared account has been seen to work again. */
export async function forgetSharedRefusal(
  services: Keeper,
  app: string,
  shared: SharedAccount,
): Promise<void> {
  await services.store.delete(refusalKey(await idOfShared(services, app, shared)));
}

async function sessionAnswer(
  { store }: AccountServices,
  applicant: Applicant,
): Promise<Candidate | undefined> {
  const answer = applicant.session && ANSWER_FORMAT.decode(await store.get(answerKey(applicant)));
  const credentials = CREDENTIALS_FORMAT.decode(applicant.seal.openText(answer?.sealed, "answer"));
  return answer && credentials && remembered(store, answer.id, "ask", credentials, REFUSED_FOR);
}

function keptAnswer(services: AccountServices, person: Person, app: string): Candidate | undefined {
  const kept = signInsOf(person).find((each) => each.app === app);
  const credentials = kept && openSignIn(services.config.secretKeys, kept);
  if (kept === undefined || credentials === undefined) {
    return undefined;
  }
  const noteRefusal = (): Promise<void> => markRefused(services, person, kept);
  return {
    id: `${person.id} ${kept.givenAt}`,
    source: "ask",
    credentials,
    isRefused: kept.isRefused === true,
    noteRefusal,
  };
}

async function remembered(
  store: Store,
  id: string,
  source: Candidate["source"],
  { username, password }: Credentials,
  lifetime: number,
): Promise<Candidate> {
  const isRefused = (await store.get(refusalKey(id))) !== undefined;
  return {
    id,
    source,
    credentials: { username, password },
    isRefused,
    noteRefusal: () => store.put(refusalKey(id), "1", lifetime),
  };
}

const sharedIds = new WeakMap<SharedAccount, Promise<string>>();

/** It changes with the password, on every gateway alike, and so is a slow hash of it, keyed if there is a key. */
function idOfShared({ config }: Keeper, app: string, shared: SharedAccount): Promise<string> {
  const hashing = promisify<string, string, number, Buffer>(scrypt);
  const id =
    sharedIds.get(shared) ??
    hashing(
      shared.password,
      JSON.stringify([config.secretKeys.keyFor("shared accounts"), app, shared.username]),
      4,
    ).then((bytes) => digestOf(JSON.stringify([app, shared.username, bytes])));
  sharedIds.set(shared, id);
  return id;
}

function answerKey({ seal }: Applicant): string {
  return `signin:answer:${seal.id}`;
}

function refusalKey(id: string): string {
  return `signin:refused:${id}`;
}
