import { shortDigestOf } from "../../base/secrets.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import { addressOf } from "../../signin/addresses.ts";
import type { Applicant } from "../../signin/applicant.ts";
import type { BasicOutcome, Granted } from "../../signin/basic-access.ts";
import type { SealedApp } from "../../signin/sealed-apps.ts";
import type { Answer } from "../common/answer.ts";
import { askToSignIn } from "../common/ask-to-sign-in.ts";
import type { Call } from "../common/endpoint.ts";
import { wayBackTo } from "../common/next.ts";
import { problem } from "../common/problems.ts";
import { answerOutcome } from "../common/relay.ts";
import { applicantOf, type KnownHolder } from "./holder.ts";
import { answerSignIn } from "./outcomes.ts";
import { type Passage, withholdIf } from "./passage.ts";
import { watchingForSignOut } from "./sign-out.ts";

/** A request to an app that asks for Basic credentials. With no `holder`, the gateway has none to send. */
export async function enterByBasic(
  passage: Passage,
  signIn: SignIn,
  { basic, pilots }: SealedApp,
  holder: KnownHolder | undefined,
): Promise<Answer | undefined> {
  const { call, decision } = passage;
  const { services, exchange, route } = call;
  const { app } = decision;
  if (holder === undefined) {
    return forwardWith(passage, signIn, undefined, async () =>
      passage.holder.subject === undefined ? askToSignIn(call, app) : problem(exchange, "forbidden"),
    );
  }

  const applicant = (): Promise<Applicant> => applicantOf(call, app, signIn, holder, addressOf(route.target));
  const explain = async (outcome: Exclude<BasicOutcome, Granted>): Promise<Answer> =>
    answerSignIn(call, await applicant(), outcome, wayBackTo(route.target));
  let access = await basic.of(services, holder.seal.id, applicant);
  const name = access.result === "accepted" ? pilotNameFor(call, access) : "";
  const place = access.result === "accepted" ? await pilots.join(services.store, name) : undefined;
  if (place === "doubtful") {
    basic.forget(holder.seal.id);
    access = await basic.of(services, holder.seal.id, applicant);
  }
  if (access.result !== "accepted") {
    const lack = access;
    // What the rules show to any visitor is not kept from someone who has no account in the app.
    return decision.subject === undefined
      ? forwardWith(passage, signIn, undefined, () => explain(lack))
      : explain(lack);
  }

  const granted = access;
  function onReply(isRefusal: boolean): void {
    pilots.noteReply(name, isRefusal);
    if (place === "pilot" && !isRefusal) {
      pilots.report(services.store, name, "clear");
    }
  }
  return forwardWith(passage, signIn, { header: granted.header, onReply }, async () => {
    const isRefused = await basic.noteRefusal(services, await applicant(), granted);
    pilots.report(services.store, name, isRefused ? "doubtful" : "clear");
    return isRefused ? explain({ result: "refused" }) : problem(exchange, "forbidden");
  });
}

/** A browser would prompt on a 401, and then keep the answer past every logout. For the same reason its own never go on. */
function forwardWith(
  passage: Passage,
  signIn: SignIn,
  credentials: { header: string; onReply(isRefusal: boolean): void } | undefined,
  onChallenge: () => Promise<Answer>,
): Promise<Answer | undefined> {
  const screen = withholdIf(({ status }) => {
    credentials?.onReply(status === 401);
    return status === 401;
  });
  const edits = {
    dropped: ["authorization"],
    headers: credentials && ["Authorization", credentials.header],
    screen,
  };
  return watchingForSignOut(passage, signIn, edits, async (outcome) =>
    outcome.kind === "withheld" ? onChallenge() : answerOutcome(passage.call, outcome),
  );
}

/** Until some address has asked for them, a reply vouches only for its own folder and method, which may be open. */
function pilotNameFor({ exchange, route }: Call, { name, provedAt }: Granted): string {
  const { path } = route.target;
  return provedAt === ""
    ? shortDigestOf(`${name} ${exchange.facts.method} ${path.slice(0, path.lastIndexOf("/"))}`)
    : name;
}
