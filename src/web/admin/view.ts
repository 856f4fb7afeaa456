import type { Translate } from "../common/answer.ts";
import type { Call } from "../common/endpoint.ts";
import type { Form } from "../common/form.ts";
import { type Content, type Html, html } from "../common/html.ts";
import type { SignedInUser } from "../common/signed-in.ts";
import { hidden } from "../common/widgets.ts";

/** One tab of the admin page: it gathers its facts, and then draws them in the reader's language. */
export type View = (call: Call, query: Form, admin: SignedInUser) => Promise<(t: Translate) => Content>;

export function queryForm(view: string, fields: readonly Html[], submit: string): Html {
  return html`<form class="row">${hidden({ view })}
${fields.map((each) => html`<div>${each}</div>`)}
<button>${submit}</button>
</form>`;
}

export function linkTo(query: Readonly<Record<string, string>>, label: string): Html {
  return html`<a href="?${String(new URLSearchParams(query))}">${label}</a>`;
}
