import { html } from "../common/html.ts";
import { table, timestamp } from "../common/widgets.ts";
import type { View } from "./view.ts";

export const auditView: View = async ({ services }) => {
  const rows = (await services.audit.recent()).map(
    ({ time = "", event, user, address, id: _id, ...details }) => [
      timestamp(time),
      event,
      user,
      address,
      Object.entries(details).map(
        ([name, value]) => html`<span class="pair"><b>${name}</b> ${value}</span> `,
      ),
    ],
  );
  return (t) => {
    const headings = [t("Time"), t("Event"), t("User"), t("Address"), t("Details")];
    return rows.length === 0 ? html`<p>${t("Nothing was found.")}</p>` : table(t("Audit"), headings, rows);
  };
};
