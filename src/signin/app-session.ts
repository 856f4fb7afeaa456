import { z } from "zod";
import type { Credentials } from "../accounts/login/realm-answers.ts";
import type { AccountServices } from "../accounts/services.ts";
import { newId } from "../base/secrets.ts";
import { recordFormat } from "../store/records.ts";
import type { Applicant } from "./applicant.ts";
import { keepAnswer } from "./candidates.ts";
import { type Marker, markerSchema } from "./cookies/marker.ts";
import { logTooLarge } from "./cookies/reply-headers.ts";
import type { Tried } from "./methods/try-credentials.ts";
import { OBSTACLES, type Trial } from "./outcome.ts";
import { inTurn, type NoCredentials, send, tryCandidates } from "./turns.ts";

/** How long other tabs can take a sign-in for their own. */
const SHARED_FOR = 30_000;
const MAX_LANDING_LENGTH = 1000;

const cookies = z.array(z.string());

const schema = z.object({
  at: z.number(),
  outcome: z.discriminatedUnion("result", [
    z.object({ result: z.literal("accepted"), marker: markerSchema, cookies }),
    z.object({
      result: z.literal("unfillable"),
      obstacle: z.enum(OBSTACLES),
      continueAt: z.string().optional(),
      cookies,
    }),
    z.object({ result: z.literal("failed"), reason: z.string(), isTimeout: z.boolean() }),
  ]),
});

const FORMAT = recordFormat(1, schema);

/** `cookies` are Set-Cookie lines for the browser, already sealed. */
export type SignInOutcome = z.output<typeof schema>["outcome"] | NoCredentials;

/** Gets the browser a session in the app. `ended` is its sign-in that no longer holds, if it had one. */
export function openAppSession(
  services: AccountServices,
  applicant: Applicant,
  ended: Marker | undefined,
): Promise<SignInOutcome> {
  const { store, now } = services;
  const began = now();
  return inTurn(services, applicant, async (person) => {
    const last = FORMAT.decode(applicant.seal.openText(await store.get(keyOf(applicant)), "outcome"));
    if (
      last !== undefined &&
      (last.outcome.result === "accepted" ? last.outcome.marker.id !== ended?.id : last.at > began)
    ) {
      return last.outcome;
    }
    const tried = await tryCandidates(services, applicant, person);
    return "trial" in tried ? share(services, applicant, tried) : tried;
  });
}

/** Tries what a person has typed, and keeps it if the app accepts it. */
export function signInWith(
  services: AccountServices,
  applicant: Applicant,
  credentials: Credentials,
): Promise<SignInOutcome> {
  return inTurn(services, applicant, async (person) => {
    const tried = await send(services, applicant, credentials, "ask");
    if (tried.trial.result === "accepted") {
      await keepAnswer(services, applicant, person, credentials);
    }
    return share(services, applicant, tried);
  });
}

export async function forgetLastSignIn(
  { store }: Pick<AccountServices, "store">,
  applicant: Applicant,
): Promise<void> {
  await store.delete(keyOf(applicant));
}

async function share(
  services: AccountServices,
  applicant: Applicant,
  tried: Tried<Trial>,
): Promise<SignInOutcome> {
  const outcome = outcomeOf(services, applicant, tried);
  if (outcome.result === "accepted" || outcome.result === "unfillable" || outcome.result === "failed") {
    const sealed = applicant.seal.sealText(FORMAT.encode({ at: services.now(), outcome }), "outcome");
    await services.store.put(keyOf(applicant), sealed, SHARED_FOR);
  }
  return outcome;
}

function outcomeOf(
  { log, now }: AccountServices,
  { seal, venue }: Applicant,
  { trial, cookies: jar, member }: Tried<Trial>,
): SignInOutcome {
  if (trial.result === "refused" || trial.result === "failed") {
    return trial;
  }
  const { app, pool, browser } = venue;
  const sticky = member && pool.stickiness?.cookieFor(member, browser.origin.protocol === "https:");
  const sealed = jar.map(({ line, isFromSignIn }) =>
    seal.sealLine(
      line,
      () => isFromSignIn,
      (name) => logTooLarge(log, app, name),
    ),
  );
  const lines = sticky === undefined ? sealed : [...sealed, sticky];
  if (trial.result === "unfillable") {
    const { obstacle, continueAt } = trial;
    return { result: "unfillable", obstacle, continueAt, cookies: continueAt === undefined ? [] : lines };
  }
  const { landing: reached, formPath, signature } = trial;
  const landing =
    reached === "" || reached.length > MAX_LANDING_LENGTH ? `${encodeURI(app.prefix)}/` : reached;
  const marker: Marker = {
    state: "fresh",
    id: newId(),
    since: now(),
    landing,
    formPath: formPath?.slice(0, MAX_LANDING_LENGTH),
    signature,
  };
  return { result: "accepted", marker, cookies: lines };
}

function keyOf({ seal }: Applicant): string {
  return `signin:last:${seal.id}`;
}
