import { canSetPassword } from "../../accounts/passwords.ts";
import type { Token } from "../../accounts/people/entries.ts";
import type { Person } from "../../accounts/people/person.ts";
import { accountsOf } from "../../accounts/people/person.ts";
import { tokensOf } from "../../accounts/tokens.ts";
import { ADMIN_PERMISSION } from "../../policy/permission.ts";
import { mayRunAsSomeone } from "../../sessions/run-as.ts";
import { type ListedSession, sessionsOf } from "../../sessions/session-list.ts";
import type { DrawPage, Translate } from "../common/answer.ts";
import type { Call } from "../common/endpoint.ts";
import { type Content, html } from "../common/html.ts";
import { PATHS } from "../common/paths.ts";
import type { SignedInUser } from "../common/signed-in.ts";
import { hasAdminPage, siteOf } from "../common/site.ts";
import {
  actionButton,
  describeAgent,
  field,
  hidden,
  type Notice,
  notice,
  table,
  timestamp,
} from "../common/widgets.ts";
import { newPasswordField } from "../login/new-password.ts";
import { keptSignIns } from "./sign-ins.ts";

const MAX_SESSIONS_SHOWN = 100;

export async function accountPage(call: Call, member: SignedInUser, shown?: Notice): Promise<DrawPage> {
  const { services } = call;
  const { host } = call.exchange.facts;
  const { principal, subject } = member;
  // An action may just have changed the record.
  const person = (await services.people.recorded(principal)) ?? member.person;
  const tokens = await tokensOf(services.entries, person);
  const canChangePassword = canSetPassword(services, principal);
  const listed = await sessionsOf(services.sessions, accountsOf(person), MAX_SESSIONS_SHOWN);
  const mayAdminister = hasAdminPage(services.config, host) && subject.permissions.implies(ADMIN_PERMISSION);

  return (t) => ({
    title: t("Your account"),
    isWide: true,
    content: html`${notice(t, shown)}
<p>${t("You are signed in as {name}.", { name: subject.name })}</p>
<nav>
<a href="${siteOf(call).login.successUrl}">${t("Back to the site")}</a>
${mayAdminister && html`<a href="${PATHS.admin}">${t("Administration")}</a>`}
${mayRunAsSomeone(subject) && html`<a href="${PATHS.runAs}">${t("Run as another user")}</a>`}
${actionButton(t("Sign out"), {}, PATHS.logout)}
</nav>
${unconfirmedAddress(t, person, services.config.codes?.email !== undefined)}
<div class="columns">
<section><h2>${t("Password")}</h2>
${canChangePassword ? passwordForm(t, member) : html`<p>${t("This account's password is managed elsewhere.")}</p>`}
</section>
<section><h2>${t("Second factor")}</h2>${factorForm(t, member, person)}</section>
</div>
<section><h2>${t("Sessions")}</h2>${sessionTable(t, member, listed)}
${actionButton(t("Sign out everywhere"), { action: "signOutEverywhere" })}
</section>
${keptSignIns(t, services.config, person)}
<section><h2>${t("API tokens")}</h2>${tokenTable(t, tokens)}${tokenForm(t, member)}</section>`,
  });
}

function unconfirmedAddress(t: Translate, { claims: [address] }: Person, canSendCodes: boolean): Content {
  return (
    address !== undefined &&
    html`<section><h2>${t("Email address")}</h2>
<p>${t("{address} is not confirmed, so apps are not told of it and it cannot reset your password.", { address })}</p>
${canSendCodes ? actionButton(t("Send a code"), { action: "sendEmailCode" }) : html`<p>${t("An administrator can confirm it.")}</p>`}
</section>`
  );
}

/** The hidden name tells a password manager whose password this is. */
function currentPassword(t: Translate, { session, principal }: SignedInUser, form: string): Content {
  return (
    session.means !== "provider" &&
    html`<input hidden autocomplete="username" value="${principal.name}">
${field({
  label: t("Current password"),
  id: `${form}-password`,
  name: "password",
  type: "password",
  autocomplete: "current-password",
})}`
  );
}

function passwordForm(t: Translate, member: SignedInUser): Content {
  return html`<form method="post">${hidden({ action: "changePassword" })}
${currentPassword(t, member, "change")}
${newPasswordField(t, t("New password"), "newPassword")}
<button>${t("Change password")}</button>
</form>`;
}

function factorForm(t: Translate, member: SignedInUser, { factors: [factor] }: Person): Content {
  if (factor === undefined) {
    return html`<p>${t("Off. With it on, signing in also takes a code from an authenticator app.")}</p>
<form method="post">${hidden({ action: "startFactor" })}
${currentPassword(t, member, "factor")}
<button>${t("Set up a second factor")}</button>
</form>`;
  }
  return html`<p>${t("On. Recovery codes left: {count}.", { count: factor.recoveryDigests.length })}</p>
<form method="post">
${currentPassword(t, member, "factor")}
${field({ label: t("Code"), name: "code", autocomplete: "one-time-code" })}
<button name="action" value="renewRecoveryCodes">${t("New recovery codes")}</button>
<button name="action" value="removeFactor" class="quiet">${t("Turn off")}</button>
</form>`;
}

function sessionTable(t: Translate, member: SignedInUser, listed: readonly ListedSession[]): Content {
  const rows = listed.map(({ session, state }) => [
    describeAgent(session.agent),
    session.address,
    timestamp(session.createdAt),
    state === "remembered" ? t("Remembered") : timestamp(session.renewedAt),
    session.id === member.session.id
      ? t("This browser")
      : actionButton(t("Revoke"), { action: "revokeSession", id: session.id }),
  ]);
  return table(t("Sessions"), [t("Device"), t("Address"), t("Signed in"), t("Last active"), ""], rows);
}

function tokenTable(t: Translate, tokens: readonly Token[]): Content {
  const rows = tokens.map(({ id, label, permissions, expiresAt }) => [
    label || id,
    permissions?.join(" ") ?? t("All of yours"),
    timestamp(expiresAt),
    actionButton(t("Revoke"), { action: "revokeToken", id }),
  ]);
  return rows.length > 0 && table(t("API tokens"), [t("Label"), t("Permissions"), t("Expires"), ""], rows);
}

function tokenForm(t: Translate, member: SignedInUser): Content {
  const hint = t("Separated by spaces. Leave it empty for all your roles and permissions.");
  return html`<form method="post">${hidden({ action: "createToken" })}
<div class="columns">
<div>${field({ label: t("Label"), name: "label" })}</div>
<div>${field({ label: t("Days until it expires"), name: "days", type: "number", value: "30" })}</div>
<div>${field({ label: t("Permissions"), name: "permissions", hint, isOptional: true })}</div>
<div>${currentPassword(t, member, "token")}</div>
</div>
<button>${t("Create token")}</button>
</form>`;
}
