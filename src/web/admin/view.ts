import type { Translate } from "../shared/answer.ts";
import type { Call } from "../shared/endpoint.ts";
import type { Form } from "../shared/form.ts";
import { type Content, type Html, html } from "../shared/html.ts";
import type { SignedInUser } from "../shared/signed-in.ts";
import { hidden } from "../shared/widgets.ts";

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
