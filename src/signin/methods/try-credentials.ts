import type { Credentials } from "../../accounts/login/realm-answers.ts";
import type { App } from "../../config/apps.ts";
import type { SignIn } from "../../config/sign-in-settings.ts";
import type { Pool } from "../../proxy/pool.ts";
import type { Upstream } from "../../proxy/upstream.ts";
import { AppClient, type Browser } from "../client/app-client.ts";
import { SignInFailure, type Trial } from "../outcome.ts";
import { signInByBasic } from "./basic.ts";
import { fetchForm, signInByForm } from "./form.ts";
import { signInByModule } from "./module.ts";

/** For a whole sign-in, unless `timeouts.response` is shorter. */
const MAX_SIGN_IN_TIME = 20_000;

/** Where a sign-in is made, and for whom. */
export interface Venue {
  readonly app: App;
  readonly signIn: SignIn;
  readonly pool: Pool;
  /** The member that the browser sticks to. */
  readonly preferred?: Upstream | undefined;
  readonly browser: Browser;
  /** The page that was asked for. */
  readonly address: string;
  /** Where Basic credentials have been accepted before. */
  readonly provedAt?: string | undefined;
  readonly isOwnAddress?: (address: string) => boolean;
  readonly trace?: (step: string) => void;
}

export interface Tried<Result> {
  readonly trial: Result | Extract<Trial, { result: "failed" }>;
  readonly cookies: Awaited<ReturnType<AppClient["cookies"]>>;
  readonly member: Upstream | undefined;
}

export function tryCredentials(venue: Venue, credentials: Credentials): Promise<Tried<Trial>> {
  const { signIn } = venue;
  return onOneMember(venue, (client, signal) => {
    if (signIn.module !== undefined) {
      return signInByModule(client, signIn.module, credentials, signal);
    }
    return signIn.form === undefined
      ? signInByBasic(client, placesToTry(venue), credentials)
      : signInByForm(client, signIn.form, signIn, credentials);
  });
}

/**
 * Apps run their GET code on a HEAD, so the page itself comes last, and without its query. A shared account is judged
 * at the root, since one user's visit to a folder that it may not see must not shut out everyone.
 */
function placesToTry({ app, signIn, address, provedAt }: Venue): string[] {
  const [root, page] = [`${encodeURI(app.prefix)}/`, address.replace(/\?.*/s, "")];
  const folder = page.length < root.length ? root : page.slice(0, page.lastIndexOf("/") + 1);
  const usual = Array.isArray(signIn.credentials) ? [root, folder, page] : [folder, root, page];
  return provedAt ? [provedAt, ...usual] : usual;
}

/** Whether the gateway could sign in here, and whether that takes a name. It sends no credentials. */
export async function lookAtLogin(
  venue: Venue,
): Promise<
  Tried<
    Exclude<Trial, { result: "accepted" | "refused" }> | { result: "fillable"; hasName: boolean }
  >["trial"]
> {
  const { form, module } = venue.signIn;
  if (form === undefined || module !== undefined) {
    return { result: "fillable", hasName: true };
  }
  const { trial } = await onOneMember(venue, (client) => fetchForm(client, form, venue.signIn));
  return trial.result === "fillable"
    ? { result: "fillable", hasName: trial.login.username !== undefined }
    : trial;
}

/** Goes on to another member only while nothing has been sent. */
async function onOneMember<Result>(
  { app, pool, preferred, browser, isOwnAddress, trace }: Venue,
  work: (client: AppClient, signal: AbortSignal) => Promise<Result>,
): Promise<Tried<Result>> {
  const signal = AbortSignal.timeout(Math.min(MAX_SIGN_IN_TIME, app.timeouts.response));
  const tried: Upstream[] = [];
  let failure = new SignInFailure("the app has no upstream");
  for (
    let upstream = pool.choose(preferred, tried);
    upstream !== undefined;
    upstream = pool.choose(preferred, tried)
  ) {
    const client = new AppClient({ app, upstream, browser, signal, isOwnAddress, trace });
    try {
      return { trial: await work(client, signal), cookies: await client.cookies(), member: upstream };
    } catch (error) {
      if (!(error instanceof SignInFailure)) {
        throw error;
      }
      failure = error;
      if (!client.isUnreached || signal.aborted) {
        break;
      }
      tried.push(upstream);
    }
  }
  return {
    trial: { result: "failed", reason: failure.message, isTimeout: failure.isTimeout },
    cookies: [],
    member: undefined,
  };
}
