import { composeAccents, foldCase, isAscii } from "../../policy/fold-case.ts";
import { standIn } from "../lint/containment.ts";

/** No letter with a case lies beyond Adlam. */
const LAST_CASED = 0x1e943;
const HAS_CASE = /\p{Changes_When_Casemapped}/u;

/** The few texts that must be tried at a point in a path, for every other to behave like one of them. */
export class Alphabet {
  /** The characters of the patterns, in every form. */
  readonly #named: ReadonlySet<string>;
  /** By a character: the texts that bring it once their case is folded or their accents are composed. */
  readonly #lookalikes = new Map<string, Set<string>>();
  /** Those that one form takes for a single character and another for several, such as ß. Only `?` can tell. */
  readonly #uneven = new Set<string>();
  readonly #effects = new Set<string>();
  readonly #known = new Map<string, readonly string[]>();

  constructor(patternTexts: readonly string[]) {
    this.#named = new Set(patternTexts.flatMap(formsOf).join(""));
    const accented = patternTexts.filter((text) => !isAscii(text)).join("/");
    const letters = accented === "" ? [] : [...new Intl.Segmenter().segment(`${accented}/é`)];
    for (const letter of new Set(letters.map(({ segment }) => segment).filter((text) => !isAscii(text)))) {
      for (const cased of [letter, foldCase(letter), letter.toUpperCase()]) {
        for (const form of [cased, composeAccents(cased), cased.normalize("NFD")]) {
          this.#add(form);
        }
      }
    }
    for (let code = 0; code <= LAST_CASED; code++) {
      const letter = String.fromCodePoint(code);
      if (HAS_CASE.test(letter) && foldCase(letter) !== letter) {
        this.#add(letter);
      }
    }
  }

  /** For where the patterns wait for these characters. The first text is none of them. */
  textsFor(awaited: string): readonly string[] {
    let texts = this.#known.get(awaited);
    if (texts === undefined) {
      const literals = new Set(awaited.replaceAll("?", ""));
      const lookalikes = [...literals].flatMap((literal) => [...(this.#lookalikes.get(literal) ?? [])]);
      const uneven = awaited.includes("?") ? this.#uneven : [];
      texts = [...new Set([standIn(literals), ...literals, "/", ".", ...lookalikes, ...uneven])];
      this.#known.set(awaited, texts);
    }
    return texts;
  }

  /** Of texts that differ only in characters that no pattern names, one is enough. */
  #add(text: string): void {
    const forms = formsOf(text).map((form) => [...form]);
    const effect = forms.map((form) => form.map((each) => (this.#named.has(each) ? each : "?")).join(""));
    if (this.#effects.has(effect.join("/"))) {
      return;
    }
    this.#effects.add(effect.join("/"));
    const isUneven = forms.some(({ length }) => length > 1);
    if (isUneven) {
      this.#uneven.add(text);
    }
    // Where no pattern names ß, it does what SS does.
    const isNeeded = !isUneven || forms.flat().some((each) => !isAscii(each) && this.#named.has(each));
    for (const character of isNeeded ? forms.flat() : []) {
      this.#lookalikes.set(character, (this.#lookalikes.get(character) ?? new Set<string>()).add(text));
    }
  }
}

function formsOf(text: string): string[] {
  return [text, foldCase(text)].flatMap((each) => [each, composeAccents(each)]);
}
