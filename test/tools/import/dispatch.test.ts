import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { findRoute } from "../../../src/policy/route.ts";
import { bootApp, needs } from "./sources.ts";
import { importedTree } from "./support.ts";

const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 20_040_324),
  numRuns: Number(process.env.FUZZ_RUNS ?? 60),
};

const handler = fc.record({
  path: fc
    .tuple(
      fc.array(fc.constantFrom("a", "b", "{x}", "{n:[0-9]+}", "*"), { minLength: 1, maxLength: 2 }),
      fc.constantFrom("", "", "", "/", "/**"),
    )
    .map(([segments, end]) => `/${segments.join("/")}${end}`),
  method: fc.constantFrom("GET", "POST", undefined),
  hasCondition: fc.constantFrom(false, false, false, true),
  isGuarded: fc.boolean(),
});
const chain = fc.constantFrom("/a/**", "/a/b", "/*/b", "/**/7", "/b/*", "/a");
const WORDS = ["a", "b", "7", "a.x.y"];
const PATHS = WORDS.flatMap((one) => [`/${one}`, ...WORDS.map((two) => `/${one}/${two}`)]).flatMap((path) => [
  path,
  `${path}/`,
]);

/** Ant matching with Spring's variables, written apart from the importer's. */
function matches(pattern, path) {
  const pieces = { "/**": "(?:/.*)?", "*": "[^/]*", "{x}": "[^/]+", "{n:[0-9]+}": "[0-9]+", ".": "\\." };
  return new RegExp(`^${pattern.replace(/\/\*\*(?!\.)|\*|\{.*?\}|\./g, (piece) => pieces[piece])}$`).test(
    path,
  );
}

/** The indexes of the handlers that Spring 4 or 5 may choose, whichever conditions hold. */
function chosenBySpring(handlers, method, path) {
  const candidates = handlers.flatMap((each, index) => {
    const pattern = [each.path, `${each.path}.*`, `${each.path}/`].find((form) => matches(form, path));
    if (pattern === undefined || (each.method ?? method) !== method) {
      return [];
    }
    const shape = pattern.replace(/\{.*?\}/g, "#");
    const wildcards = shape.replace(/\.\*$/, "").replace(/[^#*]/g, "").length;
    const rank = [Number(pattern !== path), Number(shape.endsWith("/**")), wildcards, 99 - shape.length];
    return { ...each, index, rank: [...rank, Number(!each.hasCondition), Number(!each.method)].join() };
  });
  return candidates
    .filter(({ rank }) => !candidates.some((other) => other.rank < rank && !other.hasCondition))
    .map(({ index }) => index);
}

describe("the rules for any handlers and chains", () => {
  it("demand all that the app demanded, and pass their own cases", async () => {
    const inputs = [
      fc.array(handler, { minLength: 1, maxLength: 5 }),
      fc.uniqueArray(chain, { maxLength: 3 }),
    ];
    let demands = 0;
    const property = fc.asyncProperty(...inputs, async (handlers, chains) => {
      const members = handlers.map(({ path, method, hasCondition, isGuarded }, index) => {
        const attributes = [
          `value = "${path}"`,
          method && `method = ${method}`,
          hasCondition && 'params = "p"',
        ];
        return `@RequestMapping(${attributes.filter(Boolean)}) ${isGuarded ? needs(`h${index}`) : ""} void h${index}() {}`;
      });
      const urls = [...chains.map((pattern, index) => `${pattern} = roles[c${index}]`), "/** = anon"].join(
        "\n",
      );
      const files = bootApp(`@Controller class C { ${members.join("\n")} }`, { boot: "1.5.22", urls });
      const { config, runCases } = await importedTree(files);

      const opened = [];
      for (const [method, path] of PATHS.flatMap((each) => [
        ["GET", each],
        ["POST", each],
      ])) {
        const { readings } = findRoute(config.policy, { method, target: path, host: "", headers: {} });
        const demanded = readings.flatMap(({ rule }) => rule.chain.map(({ text }) => text));
        const met = chains.findIndex(
          (pattern) => matches(pattern, path) || matches(pattern, path.replace(/\/$/, "")),
        );
        const needed = [
          ...(met === -1 ? [] : [`roles[c${met}]`]),
          ...chosenBySpring(handlers, method, path).flatMap((index) =>
            handlers[index].isGuarded ? `perms[h${index}]` : [],
          ),
        ];
        demands += needed.length;
        opened.push(
          ...needed.filter((each) => !demanded.includes(each)).map((each) => `${method} ${path}: ${each}`),
        );
      }
      expect(opened).toEqual([]);
      expect((await runCases()).results.filter(({ passed }) => !passed)).toEqual([]);
    });
    await fc.assert(property, RUNS);
    expect(demands).toBeGreaterThan(RUNS.numRuns);
  }, 120_000);
});
