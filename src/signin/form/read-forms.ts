import { setImmediate as nextTurn } from "node:timers/promises";
import { SAXParser, type StartTag } from "parse5-sax-parser";

/** One `input`, `select`, `textarea` or `button`. */
export interface Control {
  /** An input's type, or the element's name. A button that submits is `submit`. */
  readonly type: string;
  readonly name: string;
  /** What it would post as it stands. */
  values: string[];
  readonly attributes: ReadonlyMap<string, string>;
}

export interface HtmlForm {
  readonly attributes: ReadonlyMap<string, string>;
  readonly controls: Control[];
  /** The `class`, `id` and `src` of the other elements in it. */
  readonly marks: string[];
}

export interface PageForms {
  readonly forms: readonly HtmlForm[];
  readonly base: string | undefined;
}

const SLICE = 8192;
/** The parser takes time by the square of one tag's attributes. An honest page of 1 MiB takes a tenth of this. */
const MAX_MILLISECONDS = 2000;

/**
 * A control belongs to the form whose tags stand around it in the source. A tree would not do: `<table><form>`, which
 * old apps write, gives an empty form. A page that takes too long gives the forms that were read by then.
 */
export async function readForms(html: string): Promise<PageForms> {
  const reader = new FormReader();
  const parser = new SAXParser();
  parser.on("startTag", (tag) => reader.onStart(tag));
  parser.on("endTag", ({ tagName }) => reader.onEnd(tagName));
  parser.on("text", ({ text }) => reader.onText(text));
  let spent = 0;
  for (let start = 0; start < html.length && spent < MAX_MILLISECONDS; start += SLICE) {
    const began = performance.now();
    parser.write(html.slice(start, start + SLICE));
    spent += performance.now() - began;
    await nextTurn();
  }
  parser.destroy();
  return reader.finish();
}

class FormReader {
  readonly #forms: HtmlForm[] = [];
  readonly #ownedById: Control[] = [];
  #base: string | undefined;
  #form: HtmlForm | undefined;
  #select:
    | {
        readonly control: Control;
        readonly options: { value: string | undefined; text: string; isSelected: boolean }[];
      }
    | undefined;
  #textarea: Control | undefined;
  /** What is in these is not there for a browser that runs scripts. */
  #inert = 0;

  onStart({ tagName, attrs }: StartTag): void {
    const attributes = new Map(attrs.map(({ name, value }) => [name, value]));
    if (tagName === "template" || this.#inert > 0) {
      this.#inert += tagName === "template" ? 1 : 0;
    } else if (tagName === "base") {
      this.#base ??= attributes.get("href");
    } else if (tagName === "form") {
      this.#form ??= this.#forms[this.#forms.push({ attributes, controls: [], marks: [] }) - 1];
    } else if (tagName === "option") {
      this.#select?.options.push({
        value: attributes.get("value"),
        text: "",
        isSelected: attributes.has("selected"),
      });
    } else if (["input", "select", "textarea", "button"].includes(tagName)) {
      this.#addControl(tagName, attributes);
    } else {
      this.#form?.marks.push(...["class", "id", "src"].flatMap((name) => attributes.get(name) ?? []));
    }
  }

  onEnd(tagName: string): void {
    if (this.#inert > 0) {
      this.#inert -= tagName === "template" ? 1 : 0;
    } else if (tagName === "form") {
      this.#endSelect();
      this.#form = undefined;
    } else if (tagName === "select") {
      this.#endSelect();
    } else if (tagName === "textarea") {
      this.#textarea = undefined;
    }
  }

  onText(text: string): void {
    const option = this.#select?.options.at(-1);
    if (this.#textarea !== undefined) {
      this.#textarea.values = [this.#textarea.values.join("") + text];
    } else if (option !== undefined) {
      option.text += text;
    }
  }

  finish(): PageForms {
    this.#endSelect();
    const byId = new Map(this.#forms.toReversed().map((form) => [form.attributes.get("id"), form]));
    for (const control of this.#ownedById) {
      byId.get(control.attributes.get("form"))?.controls.push(control);
    }
    return { forms: this.#forms, base: this.#base };
  }

  #addControl(tagName: string, attributes: ReadonlyMap<string, string>): void {
    this.#endSelect();
    const written = attributes.get("type")?.toLowerCase();
    const type =
      tagName === "input" ? written || "text" : tagName === "button" ? written || "submit" : tagName;
    const isTickable = type === "checkbox" || type === "radio";
    const value = attributes.get("value") ?? (isTickable ? "on" : "");
    const control = {
      type,
      name: attributes.get("name") ?? "",
      attributes,
      values: isTickable && !attributes.has("checked") ? [] : [value],
    };
    if (!attributes.has("disabled")) {
      (attributes.has("form") ? this.#ownedById : this.#form?.controls)?.push(control);
    }
    this.#select = tagName === "select" ? { control, options: [] } : undefined;
    this.#textarea = tagName === "textarea" ? control : undefined;
  }

  #endSelect(): void {
    if (this.#select !== undefined) {
      const { control, options } = this.#select;
      const selected = options.filter(({ isSelected }) => isSelected);
      const posted = control.attributes.has("multiple")
        ? selected
        : [selected.at(-1) ?? options[0] ?? []].flat();
      control.values = posted.map(({ value, text }) => value ?? text.trim());
      this.#select = undefined;
    }
  }
}
