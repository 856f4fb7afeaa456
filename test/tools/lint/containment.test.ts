import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parsePattern } from "../../../src/policy/pattern.ts";
import { indexRules, parseRuleKey } from "../../../src/policy/rules.ts";
import { findPath } from "../../../src/tools/lint/containment.ts";
import { shadowsOf } from "../../../src/tools/lint/reach.ts";

const SEGMENTS = ["a", "b", "*", "**", "**", "?", "a*", "*a", "*b", "?*", "a?", "*a*"];
const pattern = fc
  .array(fc.constantFrom(...SEGMENTS), { maxLength: 3 })
  .map((segments) => `/${segments.join("/")}`);

/** Every path of up to eight characters, over the patterns' letters and one other. */
const PATHS = ["/"];
for (const path of PATHS) {
  if (path.length < 8) {
    PATHS.push(...[..."abc/"].map((character) => path + character));
  }
}

/** Written from the definition, and sharing nothing with the code under test. */
function regExpOf(text) {
  const segments = text.split("/").filter((segment) => segment !== "");
  const parts = segments.map((segment) =>
    segment === "**" ? "(?:/[^/]*)*" : `/${segment.replaceAll("*", "[^/]*").replaceAll("?", "[^/]")}`,
  );
  return new RegExp(`^${parts.join("")}/?$`);
}

function search(matching, avoiding) {
  return findPath(matching.map(parsePattern), avoiding.map(parsePattern));
}

describe("pattern containment", () => {
  it.each([
    ["/a/**", "/a"],
    ["/a/**", "/a/*/b/**"],
    ["/**/*.js", "/lib/**/x*.min.js"],
    ["/*/**", "/**"],
    ["/**/*/x", "/*/**/x"],
    ["/a*?", "/a?*b"],
    ["/?", "/😀"],
  ])("finds that %s contains %s", (outer, inner) => {
    expect(search([inner], [outer])).toEqual({ kind: "none" });
  });

  it("gives a path that tells two patterns apart", () => {
    expect(search(["/a/**"], ["/a/*"])).toEqual({ kind: "found", path: "/a" });
    expect(search(["/x*"], ["/x", "/xx*", "/xy*"])).toEqual({ kind: "found", path: "/xz" });
  });

  it("gives up on patterns that would take exponential time", () => {
    const late = `/*a${"?".repeat(40)}`;
    expect(search([late], [late])).toEqual({ kind: "unknown" });
  });

  it("agrees with trying every short path", () => {
    const kinds = { found: 0, none: 0 };
    fc.assert(
      fc.property(
        fc.array(pattern, { minLength: 1, maxLength: 2 }),
        fc.array(pattern, { maxLength: 3 }),
        (matching, avoiding) => {
          const [wanted, unwanted] = [matching.map(regExpOf), avoiding.map(regExpOf)];
          const fits = (path) =>
            wanted.every((each) => each.test(path)) && !unwanted.some((each) => each.test(path));
          const result = search(matching, avoiding);
          kinds[result.kind]++;
          expect(result.kind === "found" ? fits(result.path) : PATHS.find(fits)).toBe(
            result.kind === "found" || undefined,
          );
        },
      ),
      { numRuns: 600 },
    );
    expect(Math.min(kinds.found, kinds.none)).toBeGreaterThan(100);
  });

  it("calls a rule unreachable exactly when no request meets it first", () => {
    const key = fc
      .tuple(fc.constantFrom("", "", "POST ", "PUT ", "POST,PUT "), pattern)
      .map((parts) => parts.join(""));
    let unreachable = 0;
    fc.assert(
      fc.property(fc.array(key, { minLength: 2, maxLength: 5 }), (keys) => {
        const all = keys.map((text, order) => ({
          ...parseRuleKey(text),
          text,
          order,
          line: order,
          chain: [],
        }));
        const app = { prefix: "", pathCase: "sensitive", rules: indexRules(all) };
        const expressions = keys.map((text) => regExpOf(text.replace(/^\S+ /, "")));
        const winners = new Set();
        // A pattern's own shortest paths may be longer than the rest.
        const long = keys.flatMap((text) =>
          ["c", "cc"].map((fill) => text.replace(/^\S+ /, "").replace(/\*+/g, fill).replaceAll("?", "c")),
        );
        for (const path of [...PATHS, ...long]) {
          const matched = all.filter(({ order }) => expressions[order].test(path));
          for (const method of ["GET", "POST", "PUT"]) {
            winners.add(matched.find(({ methods }) => methods?.has(method) ?? true));
          }
        }
        const shadowed = all.filter((rule) => shadowsOf(app, rule) !== undefined);
        unreachable += shadowed.length;
        expect(shadowed.map(({ text }) => text)).toEqual(
          all.filter((rule) => !winners.has(rule)).map(({ text }) => text),
        );
      }),
      { numRuns: 150 },
    );
    expect(unreachable).toBeGreaterThan(30);
  });
});
