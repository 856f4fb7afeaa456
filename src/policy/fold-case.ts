const NON_ASCII = /[\u0080-\uffff]/;

/** Maps every spelling that a case-blind server treats as equal to one text. */
export function foldCase(text: string): string {
  if (!NON_ASCII.test(text)) {
    return text.toLowerCase();
  }
  // Going through upper case joins ſ with s and ı with i, as Java and Windows do. İ and ς need help.
  return text.replaceAll("İ", "i").toUpperCase().toLowerCase().replaceAll("ς", "σ");
}
