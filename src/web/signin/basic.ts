import type { SignIn } from "../../config/sign-in-settings.ts";
import { addressOf } from "../../signin/addresses.ts";
import type { Applicant } from "../../signin/applicant.ts";
import type { SealedApp } from "../../signin/sealed-apps.ts";
import type { Answer } from "../shared/answer.ts";
import { askToSignIn } from "../shared/ask-to-sign-in.ts";
import { wayBackTo } from "../shared/next.ts";
import { problem } from "../shared/problems.ts";
import { answerOutcome } from "../shared/relay.ts";
import { applicantOf, type KnownHolder } from "./holder.ts";
import { answerSignIn } from "./outcomes.ts";
import { type Passage, withholdIf } from "./passage.ts";
import { watchingForSignOut } from "./sign-out.ts";

/** A browser would prompt on a 401, and then keep the answer past every logout. For the same reason its own never go on. */
const NEVER_PROMPTING = { dropped: ["authorization"], screen: withholdIf(({ status }) => status === 401) };

/** A request to an app that asks for Basic credentials. With no `holder`, the gateway has none to send. */
export async function enterByBasic(
  passage: Passage,
  signIn: SignIn,
  { basic }: SealedApp,
  holder: KnownHolder | undefined,
): Promise<Answer | undefined> {
  const { call, decision } = passage;
  const { services, exchange, route } = call;
  const { app } = decision;
  if (holder === undefined) {
    return watchingForSignOut(passage, signIn, NEVER_PROMPTING, async (outcome) => {
      if (outcome.kind !== "withheld") {
        return answerOutcome(call, outcome);
      }
      return passage.holder.subject === undefined ? askToSignIn(call, app) : problem(exchange, "forbidden");
    });
  }

  const applicant = (): Promise<Applicant> => applicantOf(call, app, signIn, holder, addressOf(route.target));
  const wayBack = wayBackTo(route.target);
  const access = await basic.of(services, holder.seal.id, applicant);
  if (access.result !== "accepted") {
    return answerSignIn(call, await applicant(), access, wayBack);
  }
  return watchingForSignOut(
    passage,
    signIn,
    { ...NEVER_PROMPTING, headers: ["Authorization", access.header] },
    async (outcome) => {
      if (outcome.kind !== "withheld") {
        return answerOutcome(call, outcome);
      }
      const asking = await applicant();
      const isRefused = await basic.noteRefusal(services, asking, access);
      return isRefused
        ? answerSignIn(call, asking, { result: "refused" }, wayBack)
        : problem(exchange, "forbidden");
    },
  );
}
