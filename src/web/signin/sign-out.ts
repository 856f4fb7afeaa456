import type { SignIn } from "../../config/sign-in-settings.ts";
import type { Outcome } from "../../proxy/relay.ts";
import { watchForLogoutField } from "../../signin/logout.ts";
import { askToSignOut, endOwnSession, signedOutPage } from "../logout/endpoint.ts";
import type { Answer } from "../shared/answer.ts";
import { withNext } from "../shared/next.ts";
import { problem } from "../shared/problems.ts";
import { isDeliberate, isScript } from "../shared/sender.ts";
import { forwardSealed, type Passage, type PassageEdits, withholdIf } from "./passage.ts";

/** The app is told first, so that it can end its own session. The gateway's ends whatever the app says. */
export async function signOutOfBoth(passage: Passage, signIn: SignIn): Promise<Answer> {
  const { exchange } = passage.call;
  if (!isMeant(passage)) {
    return isScript(exchange)
      ? problem(exchange, "crossSite")
      : askToSignOut(passage.decision.app.login.successUrl);
  }
  await forwardSealed(passage, {
    dropped: signIn.basic ? ["authorization"] : undefined,
    screen: withholdIf(() => true),
  });
  return signedOut(passage);
}

/** Forwards a request that may turn out, by a field in its body, to be a logout. */
export async function watchingForSignOut(
  passage: Passage,
  signIn: SignIn,
  edits: PassageEdits,
  otherwise: (outcome: Outcome) => Promise<Answer | undefined>,
): Promise<Answer | undefined> {
  const watch = passage.holder.resumed && watchForLogoutField(signIn, passage.call.exchange.facts);
  if (watch === undefined || !isMeant(passage)) {
    return otherwise(await forwardSealed(passage, edits));
  }
  const screen = withholdIf((head) => watch.isLogout() || edits.screen?.judgeHead(head) === "withhold");
  const outcome = await forwardSealed(passage, { ...edits, screen, onUpload: watch.onUpload });
  if (!watch.isLogout()) {
    return otherwise(outcome);
  }
  // An app may answer before it has read the form, and then its reply is already on its way.
  const answer = await signedOut(passage);
  return outcome.kind === "relayed" || outcome.kind === "streaming" ? undefined : answer;
}

/**
 * A form on a page with `Referrer-Policy: no-referrer` names no origin. Another site's form would have come without the
 * session's cookie, so only one that names another origin is doubted.
 */
function isMeant({ call: { exchange } }: Passage): boolean {
  const { method, headers } = exchange.facts;
  return (
    (method === "POST" && headers.origin === "null" && headers["sec-fetch-site"] === undefined) ||
    isDeliberate(exchange)
  );
}

async function signedOut({ call, decision: { app } }: Passage): Promise<Answer> {
  const cookies = await endOwnSession(call, app.name);
  const { afterLogoutUrl, url, successUrl } = app.login;
  if (isScript(call.exchange)) {
    return { status: 200, json: { authenticated: false, next: afterLogoutUrl }, cookies };
  }
  return { ...signedOutPage(withNext(url, successUrl)), cookies };
}
