import type { Translate, Words } from "./answer.ts";
import { type Content, type Html, html } from "./html.ts";

/** What a page says first: how the last thing that the user did went. */
export interface Notice {
  readonly words: Words;
  readonly isError?: boolean;
}

interface Field {
  readonly label: string;
  readonly name: string;
  /** Where two forms on one page have a field of the same name. */
  readonly id?: string;
  readonly type?: "password" | "email" | "number" | "search";
  readonly value?: string | undefined;
  readonly autocomplete?: string;
  readonly hint?: string;
  readonly isOptional?: boolean;
  readonly hasFocus?: boolean;
  /** Ties the field to the page's error notice, for a screen reader. */
  readonly isAtFault?: boolean | undefined;
}

export function failure(words: Words): Notice {
  return { words, isError: true };
}

export function notice(t: Translate, shown: Notice | undefined): Content {
  if (shown?.isError) {
    return html`<p class="notice error" id="failure" role="alert">${shown.words(t)}</p>`;
  }
  return shown && html`<p class="notice" role="status">${shown.words(t)}</p>`;
}

/** What to quote to an administrator, who can then find the request in the log. */
export function errorReference(t: Translate, status: number, id: string): Html {
  return html`<p class="fine">${t("Error {status}, request {id}", { status, id })}</p>`;
}

export function field({
  label,
  name,
  id = name,
  type,
  value,
  autocomplete = "off",
  hint,
  ...flags
}: Field): Html {
  const describedBy = [flags.isAtFault && "failure", hint && `${id}-hint`].filter(Boolean).join(" ");
  const attributes = [
    type && html` type="${type}"`,
    value !== undefined && html` value="${value}"`,
    !flags.isOptional && html` required`,
    flags.hasFocus && html` autofocus`,
    flags.isAtFault && html` aria-invalid="true"`,
    describedBy !== "" && html` aria-describedby="${describedBy}"`,
  ];
  return html`<label for="${id}">${label}</label>
<input id="${id}" name="${name}" autocomplete="${autocomplete}"
autocapitalize="none" spellcheck="false"${attributes}>
${hint && html`<p class="hint" id="${id}-hint">${hint}</p>`}`;
}

export function hidden(values: Readonly<Record<string, string | undefined>>): Content {
  return Object.entries(values).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}">`,
  );
}

/** A form that is only a button. */
export function actionButton(label: string, values: Readonly<Record<string, string>>, action?: string): Html {
  return html`<form method="post" class="inline"${action && html` action="${action}"`}>${hidden(values)}
<button class="quiet">${label}</button>
</form>`;
}

/**
 * On a narrow screen `records` are stacked, while a `grid` scrolls sideways and so must be reachable by keyboard.
 * A column of buttons has an empty heading.
 */
export function table(
  label: string,
  headings: readonly string[],
  rows: readonly (readonly Content[])[],
  layout: "records" | "grid" = "records",
): Html {
  const head = headings.map((text) => (text === "" ? html`<td></td>` : html`<th scope="col">${text}</th>`));
  const cell = (content: Content, column: number): Html =>
    html`<td data-label="${headings[column]}">${content}</td>`;
  return html`<div class="table ${layout}" tabindex="0" role="region" aria-label="${label}"><table>
<thead><tr>${head}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map(cell)}</tr>\n`)}</tbody>
</table></div>`;
}

export function timestamp(time: number | string): Html {
  const iso = new Date(time).toISOString();
  return html`<time datetime="${iso}">${iso.slice(0, 16).replace("T", " ")} UTC</time>`;
}

/** Enough of a User-Agent to tell one's own devices apart. */
export function describeAgent(agent: string): string {
  const browser = ["Firefox", "Edg", "Chrome", "Safari"].find((name) => agent.includes(`${name}/`));
  const system = ["Android", "iPhone", "iPad", "Windows", "Mac", "Linux"].find((name) =>
    agent.includes(name),
  );
  return browser === undefined
    ? agent.slice(0, 40)
    : [browser.replace("Edg", "Edge"), system].filter(Boolean).join(", ");
}
