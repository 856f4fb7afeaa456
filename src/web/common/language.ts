import type { Translations } from "../../config/branding.ts";
import type { Translate } from "./answer.ts";

const MAX_PREFERENCES = 8;

export const inEnglish: Translate = (text, values = {}) =>
  text.replace(/\{(\w+)\}/g, (place, name: string) =>
    Object.hasOwn(values, name) ? String(values[name]) : place,
  );

export function translator(texts: Translations | undefined): Translate {
  return (english, values) => inEnglish(texts?.get(english) ?? english, values);
}

/** The tag in `available` that an Accept-Language header likes best, or English. */
export function chooseLanguage(header: string | undefined, available: readonly string[]): string {
  const preferences = (header ?? "")
    .split(",", MAX_PREFERENCES)
    .map((item) => item.split(/;\s*q=/i).map((part) => part.trim()))
    .map(([tag = "", weight = "1"]) => ({ tag: tag.toLowerCase(), weight: Number(weight) }))
    .filter(({ weight }) => weight > 0)
    .sort((one, other) => other.weight - one.weight);

  for (const { tag } of preferences) {
    const [language] = tag.split("-");
    const match =
      available.find((each) => each.toLowerCase() === tag) ??
      available.find((each) => each.split("-")[0] === language);
    if (match !== undefined) {
      return match;
    }
  }
  return "en";
}
