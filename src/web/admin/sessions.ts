import { namePrefix } from "../../sessions/session-index.ts";
import { type ListedSession, listSessions } from "../../sessions/session-list.ts";
import type { Translate } from "../common/answer.ts";
import { type Content, html } from "../common/html.ts";
import { actionButton, describeAgent, field, table, timestamp } from "../common/widgets.ts";
import { linkTo, queryForm, type View } from "./view.ts";

const PAGE_SIZE = 50;

export const sessionsView: View = async ({ services }, query) => {
  const search = query.get("q")?.trim() ?? "";
  const listed: ListedSession[] = [];
  for await (const item of listSessions(
    services.sessions,
    namePrefix(search),
    query.get("after")?.slice(0, 400),
  )) {
    if (listed.push(item) > PAGE_SIZE) {
      break;
    }
  }
  const page = listed.slice(0, PAGE_SIZE);
  const after = listed.length > PAGE_SIZE ? page.at(-1)?.entry : undefined;

  return (t) => {
    const headings = [t("User"), t("Device"), t("Address"), t("Signed in"), t("Last active"), ""];
    const searchField = field({
      label: t("Name starts with"),
      name: "q",
      type: "search",
      value: search,
      isOptional: true,
    });
    const rows = page.map((item) => row(t, item));
    return html`${queryForm("sessions", [searchField], t("Search"))}
${rows.length === 0 ? html`<p>${t("Nothing was found.")}</p>` : table(t("Sessions"), headings, rows)}
${after && html`<p>${linkTo({ view: "sessions", q: search, after }, t("Next page"))}</p>`}`;
  };
};

function row(t: Translate, { session, state }: ListedSession): Content[] {
  const name = session.identity.principals[0]?.name ?? "";
  const target = session.runAs?.principals[0]?.name;
  return [
    [
      linkTo({ view: "accounts", q: name }, name),
      target && html`<br>${t("Running as {name}", { name: target })}`,
    ],
    describeAgent(session.agent),
    session.address,
    timestamp(session.createdAt),
    state === "remembered" ? t("Remembered") : timestamp(session.renewedAt),
    actionButton(t("Revoke"), { action: "revokeSession", id: session.id }),
  ];
}
