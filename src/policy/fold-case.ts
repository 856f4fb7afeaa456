const NON_ASCII = /[\u0080-\uffff]/;

export function isAscii(text: string): boolean {
  return !NON_ASCII.test(text);
}

/** Maps every spelling that a case-blind server treats as equal to one text. */
export function foldCase(text: string): string {
  if (isAscii(text)) {
    return text.toLowerCase();
  }
  // Going through upper case joins ſ with s and ı with i, as Java and Windows do. İ and ς need help.
  return text.replaceAll("İ", "i").toUpperCase().toLowerCase().replaceAll("ς", "σ");
}
