import { setTimeout as sleep } from "node:timers/promises";
import { digestOf } from "../../base/secrets.ts";
import type { App } from "../../config/apps.ts";
import { OWN_PREFIX } from "../../config/login-settings.ts";
import { isSameHost } from "../../policy/origin.ts";
import type { DrawPage } from "./answer.ts";
import type { Call } from "./endpoint.ts";
import { html } from "./html.ts";

// An app with a `/login` of its own sends people there, and they get the gateway's form instead, for ever. The reply
// passes untouched, so a note in the store tells that visit to the form from an ordinary one.

const FREE_LOGIN_URL = `${OWN_PREFIX}/login`;

const JUST_NOW = 60_000;
/** The redirect is not held up for the note, so a quick browser can arrive ahead of it. */
const TIME_TO_WRITE = 200;

/** For each of an app's redirects. */
export async function noteHiddenLogin(call: Call, app: App, location: string): Promise<void> {
  const { services, exchange, route, caller } = call;
  const { publicHost } = exchange.facts;
  const url = URL.parse(location, `http://${publicHost}${route.target.rawPath}`);
  const path = url !== null && isSameHost(url, publicHost) ? url.pathname.replace(/\/$/, "") : undefined;
  const isHidden =
    path !== FREE_LOGIN_URL &&
    route.apps.some(
      ({ login, realms }) => login.url === path && login.page === "builtin" && realms.length > 0,
    );
  // `signIn.form` gets along with the gateway's form at one address, and a notice is for the gateway's.
  const isMeant = app.signIn?.form?.replace(/\/?(?:\?.*)?$/, "") === path || url?.searchParams.has("notice");
  if (url === null || !isHidden || isMeant) {
    return;
  }
  const session = (await caller.subjectIfAvailable(app))?.authenticated && (await caller.resumed())?.session;
  if (!session) {
    return;
  }
  // The reply is on its way, and must not fail for want of a note.
  const [, counted] = await Promise.all([
    services.store.put(keyOf(session.id, url.search), "1", JUST_NOW).catch(() => undefined),
    caller.count(`hidden login of ${app.name}`, JUST_NOW).catch(() => undefined),
  ]);
  if (counted === undefined || counted.count === 1) {
    services.log.warn(
      { id: exchange.id, app: app.name, path },
      `the app redirects a signed-in user to ${path}, where the gateway's login hides the app's own page; set \`login: { url: ${FREE_LOGIN_URL} }\`, also in any app that has its own \`login.url\``,
    );
  }
}

/** Whether an app has just sent this signed-in browser to the form. */
export async function wasSentByApp({ services, route, caller }: Call): Promise<boolean> {
  const session = (await caller.resumed())?.session;
  if (session === undefined || route.target.path === FREE_LOGIN_URL) {
    return false;
  }
  const key = keyOf(session.id, route.target.search);
  const isNoted = (): Promise<boolean> => services.store.get(key).then(Boolean, () => false);
  return (await isNoted()) || sleep(TIME_TO_WRITE).then(isNoted);
}

export function hiddenLoginPage(path: string, name: string): DrawPage {
  return (t) => ({
    title: t("The app has a login of its own"),
    content: html`<p>${t("You are signed in as {name}.", { name })} ${t("The app sent you to its own page at {path}, but the gateway's login has that address. Signing in again will not help.", { path })}</p>
<p>${t("An administrator can move the gateway's login, with this line in gateway.yaml:")}</p>
<p><code>login: { url: ${FREE_LOGIN_URL} }</code></p>
<a class="button quiet" href="${path}?notice=confirm">${t("Use another account")}</a>`,
  });
}

function keyOf(sessionId: string, search: string): string {
  return `landing:${digestOf(`${sessionId} ${new URLSearchParams(search)}`)}`;
}
