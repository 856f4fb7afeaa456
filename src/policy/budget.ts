/**
 * What each kind of work costs at its worst, in about a nanosecond a unit. Work is counted and never timed,
 * so a request gets the same answer on any machine and under any load. `npm run bench:paths` checks the scale.
 */
export const COST = {
  lookup: 150,
  appTried: 60,
  readingCompared: 4,
  segmentTried: 25,
  tableProbed: 50,
  characterCopied: 0.5,
  characterPassed: 1,
  characterRewritten: 3,
  characterSearched: 6,
  characterWalked: 20,
  /** Outside ASCII, where changing case goes through ICU. */
  characterFolded: 10,
  /** `indexOf` looks for a slash's byte, and stops at each one inside a character such as U+2F2F. */
  wideBytePassed: 12,
  replacement: 40,
} as const;

/** The work that one request may still ask for. Once it is spent, what was found so far is worthless. */
export class Budget {
  #left: number;

  constructor(units = Number.POSITIVE_INFINITY) {
    this.#left = units;
  }

  get isSpent(): boolean {
    return this.#left < 0;
  }

  spend(units: number): void {
    this.#left -= units;
  }
}
