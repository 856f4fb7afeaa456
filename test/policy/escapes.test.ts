import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { decodeAll, decodeAllButDelimiters } from "../../src/policy/escapes.ts";

const escaped = (bytes) => Buffer.from(bytes).toString("hex").replace(/../g, "%$&");

describe("decoding", () => {
  it("reads any text back from its UTF-8 escapes", () => {
    const property = fc.property(fc.string({ unit: "binary" }), (text) => {
      expect(decodeAll(escaped(text))).toBe(text);
      expect(decodeAll(encodeURIComponent(text))).toBe(text);
    });
    fc.assert(property, { numRuns: 2000 });
  });

  it.each(["\xe9", "\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe4\xb8", "\xd6\xd0"])(
    "reads %j, which is not UTF-8, as Latin-1",
    (bytes) => {
      expect(decodeAll(`${escaped(Buffer.from(bytes, "latin1"))}%E4%B8%AD`)).toBe(`${bytes}中`);
    },
  );

  it("leaves what is no escape", () => {
    expect(decodeAll("%%41%4%g1%1g%C3xA9%")).toBe("%A%4%g1%1gÃxA9%");
  });

  it("keeps delimiters escaped in the base reading", () => {
    expect(decodeAllButDelimiters("/%61%2f%5c%3b%25%32%46%20")).toBe("/a%2F%5C%3B%252F ");
  });
});
