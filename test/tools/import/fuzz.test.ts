import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { InputError } from "../../../src/base/errors.ts";
import { findRoute } from "../../../src/policy/route.ts";
import { convert } from "../../../src/tools/import/convert.ts";
import { fixture, imported } from "./support.ts";

const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 20_080_924),
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
};
const UPSTREAM = { origin: "http://127.0.0.1:9000", contextPath: "" };
const PIECES = [
  ..."[]{}()<>\"'\\/*$#;:=,.?%@+ \t\n\u00a0\u0085\u2028é".split(""),
  ...[
    "${",
    "#{",
    "/**",
    "//",
    '"""',
    "\\u000a",
    "\\\n",
    "->",
    "::",
    "null",
    "new ",
    "return ",
    "if (x) ",
    "__proto__",
  ],
  ...[
    "\n[urls]\n",
    "\n[main]\n",
    "\n[roles]\n",
    "anon",
    "logout",
    "rules",
    "rules.put(",
    "filter();",
    "$sessions",
  ],
];

function mutationsOf(text, maxLength) {
  const edit = fc.tuple(fc.nat(), fc.nat(6), fc.constantFrom(...PIECES, ""));
  return fc.array(edit, { minLength: 1, maxLength }).map((edits) =>
    edits.reduce((result, [position, removed, piece]) => {
      const at = position % result.length;
      return result.slice(0, at) + piece + result.slice(at + removed);
    }, text),
  );
}

/** Whether it was imported. Only an InputError may stop that. */
function isImportable(text, file) {
  return convert(text, { file, upstream: UPSTREAM, version: 1 }).then(
    () => true,
    (error) => (error instanceof InputError ? false : Promise.reject(error)),
  );
}

describe("damaged input", () => {
  it.each(["library.ini", "ShopSecurity.java", "clinic.xml"])(
    "from %s is refused, or gives files that load",
    async (file) => {
      // Hashing the users' passwords would take all of the time.
      const sample = fixture(file).replace(/\[users\][^[]*/, "");
      let loaded = 0;
      // Few edits leave Java valid.
      const property = fc.asyncProperty(mutationsOf(sample, file.endsWith(".java") ? 2 : 8), async (text) => {
        if (await isImportable(text, file)) {
          const { results } = await (await imported(text, { file, version: 1 })).runCases();
          expect(results.filter(({ passed }) => !passed)).toEqual([]);
          loaded++;
        }
      });
      await fc.assert(property, RUNS);
      expect(loaded).toBeGreaterThan(RUNS.numRuns / 20);
    },
    120_000,
  );

  it.each([
    ["a.java", "(".repeat(50_000)],
    ["a.java", "if (x) ".repeat(20_000)],
    ["a.java", `x = ${"(a)".repeat(20_000)} b;`],
    ["a.java", "a<".repeat(50_000)],
    ["a.java", `String a = "aa"; ${"a = a + a;".repeat(100)}`],
    ["a.java", `Map m = new LinkedHashMap(); m.put("a", "b"); ${"m.putAll(m);".repeat(60)}`],
    [
      "a.java",
      Array.from({ length: 60 }, (_, n) => `void f${n}() { f${n + 1}(); f${n + 1}(); f0(); }`).join(""),
    ],
    ["a.ini", "\\".repeat(200_000)],
    ["a.ini", "a \\\n".repeat(50_000)],
    ["a.xml", "<a>".repeat(50_000)],
  ])("that is huge or deep ends in a refusal (%#)", async (file, text) => {
    expect(await isImportable(text, file)).toBe(false);
  });
});

describe("rules that Shiro may or may not have had", () => {
  const segment = fc.constantFrom("a", "b", "A", "*", "**");
  const pattern = fc
    .tuple(fc.array(segment, { minLength: 1, maxLength: 3 }), fc.constantFrom("", "", "/"))
    .map(([segments, slash]) => `/${segments.join("/")}${segments.at(-1) === "**" ? "" : slash}`);
  const rule = fc.record({
    pattern,
    chain: fc.constantFrom("anon", "roles[x]", "roles[y]"),
    isConditional: fc.boolean(),
  });
  const names = ["/a", "/b", "/A"];
  const paths = ["", ...names].flatMap((one) =>
    names.flatMap((two) => [one + two, `${one + two}/`, `${one + two}/a`]),
  );

  /** Shiro's matching, written apart from the gateway's. */
  function matches(written, path, flags) {
    const source = written.replace(/\/\*\*|\*/g, (star) => (star === "*" ? "[^/]*" : "(?:/.*)?"));
    const expression = new RegExp(`^${source}$`, flags);
    return expression.test(path) || (!written.endsWith("/") && expression.test(path.replace(/\/$/, "")));
  }

  it("never let through what any outcome refused", async () => {
    const property = fc.asyncProperty(fc.array(rule, { minLength: 1, maxLength: 5 }), async (rules) => {
      const puts = rules.map(
        (each) =>
          `${each.isConditional ? "if (x) " : ""}d.addPathDefinition("${each.pattern}", "${each.chain}");`,
      );
      const text = `var d = new DefaultShiroFilterChainDefinition();\n${puts.join("\n")}`;
      const { config } = await imported(text, { file: "A.java", version: 1 });

      const opened = [];
      for (const path of paths) {
        const { readings } = findRoute(config.policy, { method: "GET", target: path, host: "", headers: {} });
        const demanded = readings.flatMap((reading) => reading.rule.chain.map((step) => step.text));
        for (let outcome = 0; outcome < 2 ** rules.length; outcome++) {
          const present = rules.filter(
            ({ isConditional }, index) => !isConditional || outcome & (1 << index),
          );
          const chains = [...new Map(present.map((each) => [each.pattern, each.chain]))];
          for (const flags of ["", "i"]) {
            const [, chain = "anon"] = chains.find(([written]) => matches(written, path, flags)) ?? [];
            if (chain !== "anon" && !demanded.includes(chain)) {
              opened.push(`${path} needed ${chain}, and now needs ${demanded}`);
            }
          }
        }
      }
      expect(opened).toEqual([]);
    });
    await fc.assert(property, RUNS);
  }, 120_000);
});
