import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { withoutOwnCookies } from "../../src/policy/own-cookies.ts";
import { readSessionCookies } from "../../src/sessions/cookies.ts";

const SECRET = "S".repeat(43);
const PIECES = [
  "otemon_session",
  "otemon_remember",
  "otemon_",
  "a",
  "=",
  ";",
  "; ",
  " ",
  "\t",
  '"',
  ",",
  "%",
  "é",
  SECRET,
];
const anyHeader = fc
  .array(fc.constantFrom(...PIECES, `otemon_session=${SECRET}`), { maxLength: 12 })
  .map((all) => all.join(""));

function read(cookie) {
  return readSessionCookies({ headers: { cookie } });
}

describe("any Cookie header", () => {
  it("yields only well-formed secrets, and none once the gateway's cookies are cut out", () => {
    let found = 0;
    const property = fc.property(anyHeader, (header) => {
      const { session } = read(header);
      found += session.length;
      expect(session.filter((value) => !/^[\w-]{43,86}$/.test(value))).toEqual([]);
      expect(read(withoutOwnCookies(header))).toEqual({ session: [], remember: [] });
    });
    fc.assert(property, { numRuns: 20_000 });
    expect(found).toBeGreaterThan(100);
  });

  it("keeps every other cookie, byte for byte", () => {
    const others = fc.array(fc.stringMatching(/^[a-n][!-:<-~\xa1-\xff]{0,12}$/), { minLength: 1 });
    const property = fc.property(others, fc.nat(), (cookies, place) => {
      const header = cookies
        .toSpliced(place % (cookies.length + 1), 0, `otemon_session=${SECRET}`)
        .join("; ");
      expect(withoutOwnCookies(header)).toBe(cookies.join("; "));
    });
    fc.assert(property, { numRuns: 2000 });
  });
});
