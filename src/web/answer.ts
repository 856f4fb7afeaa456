import type { Html } from "./html.ts";

/** Gives the reader's language for an English text, and fills in its `{name}` places. */
export type Translate = (english: string, values?: Readonly<Record<string, string | number>>) => string;

export interface Page {
  readonly title: string;
  readonly content: Html;
}

/** Something that the gateway says itself. It is only a value until `send` writes it. */
export interface Answer {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly cookies?: readonly string[];
  readonly page?: (t: Translate) => Page;
  readonly json?: unknown;
}

/** 303 turns a POST into a GET, as the next page expects. */
export function redirect(method: string, location: string): Answer {
  return { status: method === "GET" || method === "HEAD" ? 302 : 303, headers: { Location: location } };
}
