import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Page, Translate } from "./answer.ts";
import { html } from "./html.ts";

/** What all of the gateway's pages share. Each is one response: it loads nothing, not even from the gateway. */
export class Look {
  readonly #style = readAsset("page.css");
  readonly #logo = `data:image/svg+xml;base64,${Buffer.from(readAsset("logo.svg")).toString("base64")}`;

  /** There is no `form-action`: browsers apply it to the redirects after a login, which may lead anywhere the app likes. */
  readonly contentSecurityPolicy: string = [
    "default-src 'none'",
    `style-src 'sha256-${hash("sha256", this.#style, "base64")}'`,
    "img-src data:",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join("; ");

  render(draw: (t: Translate) => Page): string {
    const { title, content } = draw(fillIn);
    return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${title}</title>
<link rel="icon" href="${this.#logo}">
<style>${html([this.#style])}</style>
</head>
<body>
<main>
<img class="logo" src="${this.#logo}" alt="">
<h1>${title}</h1>
${content}
</main>
</body>
</html>
`.toString();
  }
}

export const fillIn: Translate = (text, values = {}) =>
  text.replace(/\{(\w+)\}/g, (place, name: string) => String(values[name] ?? place));

function readAsset(name: string): string {
  return readFileSync(new URL(`../../assets/${name}`, import.meta.url), "utf8").replaceAll("\r\n", "\n");
}
