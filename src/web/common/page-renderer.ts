import { hash } from "node:crypto";
import { assetPath, type Branding } from "../../config/branding.ts";
import { readTextFile } from "../../yaml/text-file.ts";
import type { DrawPage, Translate } from "./answer.ts";
import { html } from "./html.ts";
import { chooseLanguage, translator } from "./language.ts";

/** What all of the gateway's pages share. Each is one response: it loads nothing, not even from the gateway. */
export class PageRenderer {
  readonly contentSecurityPolicy: string;
  readonly tagsScript: string = readTextFile(assetPath("tags.js"));
  readonly #branding: Branding;
  readonly #style: string;
  readonly #scripts = { fragment: readScript("fragment"), submit: readScript("submit") };

  constructor(branding: Branding) {
    this.#branding = branding;
    const builtIn = ["page.css", "wide.css"].map((name) => readTextFile(assetPath(name))).join("");
    this.#style = builtIn + accentRule(branding.color) + branding.stylesheet;
    // No `form-action`: browsers apply it to the redirects after a login, which lead wherever the app likes.
    this.contentSecurityPolicy = [
      "default-src 'none'",
      `style-src 'sha256-${hash("sha256", this.#style, "base64")}'`,
      "img-src data:",
      "font-src data:",
      "base-uri 'none'",
      "frame-ancestors 'none'",
    ].join("; ");
  }

  languageFor(acceptLanguage: string | undefined): { readonly tag: string; readonly t: Translate } {
    const { languages } = this.#branding;
    const tag = chooseLanguage(acceptLanguage, [...languages.keys()]);
    return { tag, t: translator(languages.get(tag)) };
  }

  render(draw: DrawPage, acceptLanguage: string | undefined): { text: string; policy: string } {
    const { tag, t } = this.languageFor(acceptLanguage);
    const { title, content, isWide, script: scriptName } = draw(t);
    const script = scriptName && this.#scripts[scriptName];
    const { title: site, logo } = this.#branding;
    const text = html`<!doctype html>
<html lang="${tag}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${title}${site && ` - ${site}`}</title>
<link rel="icon" href="${logo}">
<style>${html([this.#style])}</style>
</head>
<body>
<main${isWide && html` class="wide"`}>
<header><img class="logo" src="${logo}" alt="">${site}</header>
<h1>${title}</h1>
${content}
</main>${script && html`<script>${html([script])}</script>`}
</body>
</html>
`.toString();
    const allowed = script === undefined ? "" : `; script-src 'sha256-${hash("sha256", script, "base64")}'`;
    return { text, policy: this.contentSecurityPolicy + allowed };
  }
}

/** Browsers hash a script with its line ends as `\n`, whatever a checkout has made of them. */
function readScript(name: string): string {
  return readTextFile(assetPath(`${name}.js`)).replaceAll("\r", "");
}

/** The text on a button is black or white, whichever contrasts more with the colour (WCAG's luminance). */
function accentRule(color: string | undefined): string {
  if (color === undefined) {
    return "";
  }
  const digits = color.length === 4 ? color.replace(/\w/g, "$&$&") : color;
  const [red = 0, green = 0, blue = 0] = [...Buffer.from(digits.slice(1), "hex")].map(
    (byte) => (byte / 255) ** 2.2,
  );
  const isLight = 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179;
  // A light colour cannot be read on white, so links and the focus ring do without it.
  const onLight = "--on-accent: #000; --link: var(--text)";
  return `:root { --accent: ${color}; ${isLight ? onLight : "--on-accent: #fff"}; }\n`;
}
