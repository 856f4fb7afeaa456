/** Markup that is safe to send. Only `html` makes it, so any other text in a page is escaped. */
export class Html {
  readonly #markup: string;

  private constructor(markup: string) {
    this.#markup = markup;
  }

  static fromTemplate(literals: readonly string[], values: readonly Content[]): Html {
    return new Html(literals.map((literal, index) => literal + render(values[index])).join(""));
  }

  toString(): string {
    return this.#markup;
  }
}

/** `false` and `undefined` leave nothing, which lets a template hold a condition. */
export type Content = Html | string | number | false | undefined | readonly Content[];

/** A value is safe as an element's content, and inside a quoted attribute. */
export function html(literals: readonly string[], ...values: readonly Content[]): Html {
  return Html.fromTemplate(literals, values);
}

function render(content: Content): string {
  if (content === undefined || content === false) {
    return "";
  }
  if (Array.isArray(content)) {
    return content.map(render).join("");
  }
  const text = String(content);
  return content instanceof Html
    ? text
    : text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
