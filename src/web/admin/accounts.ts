import { type AccountAct, findAccounts, restrictionsOn } from "../../accounts/administration.ts";
import { signInsOf } from "../../accounts/kept-sign-ins.ts";
import type { AccountEntries } from "../../accounts/people/entries.ts";
import type { Restrictions } from "../../accounts/people/restrictions.ts";
import type { Principal } from "../../realms/identity.ts";
import type { Account } from "../../realms/realm.ts";
import { isClaimed } from "../../realms/subject-cache.ts";
import { mayRunAs } from "../../sessions/run-as.ts";
import type { Translate } from "../common/answer.ts";
import type { Call } from "../common/endpoint.ts";
import { type Content, html } from "../common/html.ts";
import { PATHS } from "../common/paths.ts";
import type { SignedInUser } from "../common/signed-in.ts";
import { actionButton, field, table } from "../common/widgets.ts";
import { queryForm, type View } from "./view.ts";

const MAX_HELD_SHOWN = 200;

interface Row {
  readonly realm: string;
  readonly account: Account;
  readonly restrictions: Restrictions;
  readonly hasSignIns: boolean;
}

/** One account by name or, with no name, those that wait for an administrator. */
export const accountsView: View = async (call, query, admin) => {
  const { services } = call;
  const search = query.get("q")?.trim().slice(0, 256) ?? "";
  const found = search === "" ? await heldAccounts(services.entries) : await findAccounts(services, search);
  const described = found.map(async (principal): Promise<Row[]> => {
    const account = await services.directory.find(principal);
    const realm = services.directory.realmNameOf(principal);
    if (account?.name !== principal.name) {
      return [];
    }
    const restrictions = await restrictionsOn(services, principal);
    const person = await services.people.recorded(principal);
    return [
      { realm, account, restrictions, hasSignIns: person !== undefined && signInsOf(person).length > 0 },
    ];
  });
  const entries = (await Promise.all(described)).flat();

  return (t) => {
    const heading = search === "" ? t("Locked, or waiting for approval") : t("Accounts");
    const headings = [t("User"), t("Realm"), t("Roles"), t("Status"), ""];
    const rows = entries.map((entry) => row(t, call, admin, entry));
    const searchField = field({
      label: t("Username"),
      name: "q",
      type: "search",
      value: search,
      isOptional: true,
    });
    return html`${queryForm("accounts", [searchField], t("Find"))}
<h2>${heading}</h2>
${rows.length === 0 ? html`<p>${t("Nothing was found.")}</p>` : table(heading, headings, rows)}`;
  };
};

async function heldAccounts(entries: AccountEntries): Promise<Principal[]> {
  const held: Principal[] = [];
  for await (const entry of entries.list("held")) {
    if (held.push(entry) === MAX_HELD_SHOWN) {
      break;
    }
  }
  return held;
}

function row(
  t: Translate,
  call: Call,
  admin: SignedInUser,
  { realm, account, restrictions, hasSignIns }: Row,
): Content[] {
  const { name } = account;
  const { hold, factors, claims } = restrictions;
  const button = (label: string, action: AccountAct): Content => actionButton(label, { action, realm, name });
  const status =
    hold === "locked"
      ? t("Locked")
      : hold === "pending"
        ? t("Waiting for approval")
        : account.disabled
          ? t("Disabled")
          : t("Active");
  const actions = [
    hold === "pending" && button(t("Approve"), "approve"),
    hold !== "locked" && button(t("Lock"), "lock"),
    hold !== "pending" && button(hold === "locked" ? t("Unlock") : t("Clear failed attempts"), "unlock"),
    claims.length > 0 && button(t("Confirm address"), "confirmEmail"),
    hasSignIns && button(t("Clear app sign-ins"), "clearSignIns"),
    factors.length > 0 && button(t("Reset second factor"), "resetFactor"),
    hold === undefined && button(t("Sign out everywhere"), "revokeSessions"),
    hold === undefined && mayRunAs(admin.subject, name) && runAsControl(t, call, { name, realm }),
  ];
  const email = account.attributes.email;
  return [
    [
      name,
      email &&
        html`<br>${isClaimed(email, claims) ? t("{address} (not confirmed)", { address: email }) : email}`,
    ],
    realm,
    account.roles.join(", "),
    status,
    html`<div class="actions">${actions}</div>`,
  ];
}

/** A session on the admin host is not the apps' session, unless they share a cookie: then it must begin over there. */
function runAsControl(
  t: Translate,
  { services: { config }, exchange }: Call,
  { name, realm }: { name: string; realm: string },
): Content {
  const user = config.realms.length > 1 ? `${name}@${realm}` : name;
  if (config.admin?.host === undefined || config.session.cookie.domain !== undefined) {
    return actionButton(t("Run as"), { user }, PATHS.runAs);
  }
  const port = /:\d+$/.exec(exchange.facts.publicHost)?.[0] ?? "";
  const named = config.apps.flatMap(({ hosts }) =>
    hosts.filter((host) => /^[\w.-]+$/.test(host)).map((host) => host + port),
  );
  const address = `${PATHS.runAs}?user=${encodeURIComponent(user)}`;
  if (named.length === 0) {
    return html`<span>${t("To run as this user, open {path} on the app's host.", { path: address })}</span>`;
  }
  return [...new Set(named)].map(
    (host) => html`<a href="//${host}${address}">${t("Run as, on {host}", { host })}</a>`,
  );
}
