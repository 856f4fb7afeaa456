import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Budget } from "../../src/policy/budget.ts";
import { parseRuleKey } from "../../src/policy/rules.ts";
import { rowsOf } from "../support/fixtures.ts";
import { rulesOf } from "../support/policy.ts";

function matches(pattern, path) {
  return rulesOf([pattern]).find(path, "GET") !== undefined;
}

/** The definition, as a backtracking regular expression that shares nothing with the index. */
function oracle(pattern, path) {
  const source = pattern
    .replace(/\/$/, "")
    .split("/")
    .slice(1)
    .map((segment) => {
      return segment === "**"
        ? "(?:/[^/]*)*"
        : `/${segment.replaceAll("?", "[^/]").replaceAll("*", "[^/]*")}`;
    });
  return new RegExp(`^${source.join("")}/?$`, "u").test(path);
}

const textOf = (characters, minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom(...characters), minLength, maxLength });
const pathOf = (segment) => fc.array(segment, { maxLength: 6 }).map((segments) => `/${segments.join("/")}`);

describe("a pattern", () => {
  it("gives Shiro's answer on every recorded row", () => {
    const rows = rowsOf("patterns");
    expect(rows).toHaveLength(600);
    expect(rows.filter((row) => matches(row.pattern, row.path) !== row.matches)).toEqual([]);
  });

  it.each([
    ["/a", "/a/", true],
    ["/a/", "/a", true],
    ["/a", "/a//", false],
    ["/a/**", "/a", true],
    ["/a/*", "/a/", true],
    ["/a/*", "/a", false],
    ["/", "/", true],
    ["/", "/a", false],
    ["/?", "/😀", true],
    ["/a%2fb", "/a%2Fb", true],
  ])("%s against %s is %s", (pattern, path, expected) => {
    expect(matches(pattern, path)).toBe(expected);
  });

  it.each([
    ["admin/**", "must start with a slash"],
    ["/a%20b", "write the character"],
    ["/a/../b", "can never match"],
    ["/a, /b", "one pattern a rule"],
    ["PSOT /a", "unknown method"],
  ])("%s is refused", (key, message) => {
    expect(() => parseRuleKey(key)).toThrow(message);
  });
});

describe("the pattern index", () => {
  it("finds the first rule in the file that matches method and path", () => {
    const segment = fc.oneof(fc.constantFrom("**", "**", "*", "a", "b"), textOf("ab😀*?", 1, 4));
    const rule = fc.tuple(fc.constantFrom("", "", "GET", "POST", "put,POST"), pathOf(segment));
    const path = pathOf(fc.oneof(fc.constantFrom("a", "b"), textOf("ab😀", 0, 4)));
    const method = fc.constantFrom("GET", "HEAD", "POST", "PUT");
    const covers = (names, asked) =>
      names === "" || names.toUpperCase().includes(asked === "HEAD" ? "GET" : asked);

    const property = fc.property(fc.array(rule), fc.array(fc.tuple(path, method)), (written, requests) => {
      const rules = rulesOf(written.map((key) => key.join(" ").trim()));
      for (const [path, method] of requests) {
        const first = written.findIndex(([names, pattern]) => covers(names, method) && oracle(pattern, path));
        expect(rules.find(path, method)?.order ?? -1).toBe(first);
      }
    });
    fc.assert(property, { numRuns: 3000 });
  });

  it("tells apart many globs that begin and end alike", () => {
    const patterns = fc.array(
      textOf("abc*?", 3, 7).map((inside) => `/x*${inside}*y`),
      { minLength: 20, maxLength: 40 },
    );
    const property = fc.property(patterns, fc.array(textOf("abc", 0, 8)), (written, insides) => {
      const rules = rulesOf(written);
      for (const path of insides.map((inside) => `/x${inside}y`)) {
        expect(rules.find(path, "GET")?.text).toBe(written.find((pattern) => oracle(pattern, path)));
      }
    });
    fc.assert(property, { numRuns: 500 });
  });

  it.each([
    ["/team#/**", "/team99/a"],
    ["/**/*.e#", "/a/b.e99"],
    ["/f/*-#-*.pdf", "/f/a-99-b.pdf"],
    ["/**/d#/**", "/a/d99/b"],
  ])("finds one of 10,000 rules like %s within a few dozen steps", (shape, path) => {
    const rules = rulesOf(Array.from({ length: 10_000 }, (_, index) => shape.replace("#", index)));
    expect(rules.find(path, "GET", new Budget(2000))?.order).toBe(99);
  });

  it("finds nothing, and not a later rule, when the budget runs out", () => {
    const rules = rulesOf(["/**/.git/**", "/**"]);
    const path = `${"/a".repeat(1000)}/.git/config`;
    expect(rules.find(path, "GET")?.order).toBe(0);
    expect(rules.find(path, "GET", new Budget(1000))).toBeUndefined();
  });
});
