import { cpus } from "node:os";
import { compileStep, type Inquiry } from "../src/policy/chain.ts";
import { decide } from "../src/policy/decide.ts";
import type { RequestFacts } from "../src/policy/facts.ts";
import { FILTERS } from "../src/policy/filters/table.ts";
import { Policy } from "../src/policy/policy.ts";
import { findRoute } from "../src/policy/route.ts";
import { indexRules, parseRuleKey } from "../src/policy/rules.ts";
import { MAX_TARGET_LENGTH } from "../src/policy/target.ts";

const LIMIT_MICROSECONDS = 5000;

const ORDINARY = ["/**/*.css", "/public/**", "/user/toAdd", "POST /api/**", "/admin/**", "/f/*/edit", "/**"];
const FLOATING = ["/**/.git/**", "/f/*-*-*.pdf", "/**/a/b/**/c/**", "/**/*secret*", "/f/*a?b*", ...ORDINARY];

/** Each start brings more spellings, up to all 96; the last makes the text two bytes a character. */
const STARTS = [
  "/f/",
  "/f/A;x//",
  "/f/A;x/%2F%2541//",
  "/f/A;x/%2F%2541\\b.//",
  "//h/f/A;x/%2F%2541\\b.//",
  "/f/%C4%B0%E4%B8%AD;x/%2F%2541\\b.//",
];
const FILLINGS = [
  ...["a", "s", "-", ".", "a/", "A/", "a/b/", ".gix/", "a.a/", "/", "a//", "a./", ";/", "\\", "a\\"],
  ...["%2F", "%2f", "%252F", "%25", "a%2541", "%C3%9F", "%FF", "%C4%B0/", "%CE%A3", "%EF%AC%83", "%E2%BC%AF"],
  ...["dir99/", "-99", ".pl/", "a.php/", "a;b/%2F%255C\\c.//", "%C3%9F.pl;/%252F\\a.//"],
];
const LENGTHS = [256, 1024, 4096, MAX_TARGET_LENGTH];
/** Each script at the end has everything before it looked up again. */
const ENDS = ["z.pdf/", `${"/a.pl".repeat(30)}/z.pdf/`];

const SHAPES: Record<string, { pattern(index: number): string; path: string }> = {
  literal: { pattern: (index) => `/page/${index}/view`, path: "/page/99/view" },
  prefix: { pattern: (index) => `/team${index}/**`, path: "/team99/docs/a" },
  "star inside": { pattern: (index) => `/api/*/item${index}/*`, path: "/api/v1/item99/7" },
  extension: { pattern: (index) => `/**/*.e${index}`, path: "/docs/2024/report.e99" },
  "glob start": { pattern: (index) => `/f/r${index}-*.pdf`, path: "/f/r99-final.pdf" },
  "glob middle": { pattern: (index) => `/f/*-${index}-*.pdf`, path: "/f/report-99-final.pdf" },
  floating: { pattern: (index) => `/**/dir${index}/**`, path: "/docs/dir99/a/b" },
};

/** Every chain here is `anon`, which asks nothing. */
const NOBODY = {} as Inquiry;

interface Result {
  readonly target: string;
  readonly outcome: string;
  readonly microseconds: number;
}

function policyOf(patterns: readonly string[]): Policy {
  const chain = [compileStep("anon", FILTERS)];
  const rules = indexRules(
    patterns.map((text, order) => ({ ...parseRuleKey(text), text, line: 0, order, chain })),
  );
  return new Policy([
    {
      name: "app",
      hosts: [],
      prefix: "",
      upstreamPath: undefined,
      rewrite: false,
      pathCase: "both",
      mode: "enforce",
      realms: [],
      rules,
    },
  ]);
}

async function decideOnce(policy: Policy, target: string): Promise<string> {
  const host = "app.test";
  const request: RequestFacts = {
    method: "GET",
    target,
    host,
    publicHost: host,
    port: 80,
    secure: false,
    address: "127.0.0.1",
    headers: { host },
  };
  const route = findRoute(policy, request);
  return route.kind === "invalid" ? String(route.status) : (await decide(route, request, NOBODY)).kind;
}

/** The median batch's CPU time for one decision, which other work on the machine disturbs less than the clock. */
async function measure(policy: Policy, target: string, batches: number, repeats: number): Promise<Result> {
  const outcome = await decideOnce(policy, target);
  const times: number[] = [];
  for (let batch = 0; batch < batches; batch++) {
    const before = process.cpuUsage();
    for (let repeat = 0; repeat < repeats; repeat++) {
      await decideOnce(policy, target);
    }
    const { user, system } = process.cpuUsage(before);
    times.push((user + system) / repeats);
  }
  return { target, outcome, microseconds: times.sort((one, other) => one - other)[batches >> 1] ?? 0 };
}

function fill(start: string, filling: string, length: number, end = ""): string {
  return start + filling.repeat(Math.floor((length - start.length - end.length) / filling.length)) + end;
}

function pathsOf(length: number): string[] {
  const ends = ENDS.filter((end) => end.length < length - 40);
  return STARTS.flatMap((start) =>
    FILLINGS.flatMap((filling) => ends.map((end) => fill(start, filling, length, end))),
  );
}

function slowest(results: readonly Result[], count: number): Result[] {
  return results.toSorted((one, other) => other.microseconds - one.microseconds).slice(0, count);
}

/** Times every path roughly, then the slowest with care. */
async function worstPaths(policy: Policy): Promise<Result[]> {
  const targets = LENGTHS.flatMap(pathsOf);
  const queries = ["a&", "%41&", "_method=PUT&"].map((filling) => fill("/f?", filling, MAX_TARGET_LENGTH));
  const overrides = `/f?_method=${Array.from({ length: 2000 }, (_, index) => index.toString(36))}`;
  const rough: Result[] = [];
  for (const target of [...targets, ...queries, overrides]) {
    rough.push(await measure(policy, target, 3, 1));
  }
  const careful: Result[] = [];
  for (const { target } of slowest(rough, 20)) {
    careful.push(await measure(policy, target, 5, 4));
  }
  return slowest(careful, 8);
}

async function shortestRefused(policy: Policy): Promise<string | undefined> {
  for (let length = 48; length <= MAX_TARGET_LENGTH; length += 16) {
    for (const target of pathsOf(length)) {
      if ((await decideOnce(policy, target)) === "414") {
        return `${target.length} bytes, ${target.slice(0, 64)}`;
      }
    }
  }
  return undefined;
}

console.log(`${cpus()[0]?.model}, Node.js ${process.version}; CPU time for one decision`);

console.log("\nBy the number of rules, in microseconds");
const growth: Record<string, Record<string, number>> = {};
for (const [name, { pattern, path }] of Object.entries(SHAPES)) {
  const row: Record<string, number> = {};
  for (const count of [100, 10_000]) {
    const policy = policyOf([...Array.from({ length: count }, (_, index) => pattern(index)), "/**"]);
    const { microseconds } = await measure(policy, path, 7, 5000);
    row[`${count} rules`] = Number(microseconds.toFixed(2));
  }
  growth[name] = row;
}
console.table(growth);

const mixed = Object.values(SHAPES).flatMap(({ pattern }) =>
  Array.from({ length: 1500 }, (_, index) => pattern(index)),
);
const policies = { ordinary: ORDINARY, floating: FLOATING, "10,500 mixed": [...mixed, "/**"] };

for (const [name, patterns] of Object.entries(policies)) {
  const policy = policyOf(patterns);
  const worst = await worstPaths(policy);
  console.log(`\nThe slowest paths against ${name} patterns`);
  console.table(
    worst.map(({ target, outcome, microseconds }) => ({
      start: target.slice(0, 48),
      bytes: target.length,
      outcome,
      ms: Number((microseconds / 1000).toFixed(2)),
    })),
  );
  console.log(`The shortest path refused with 414: ${await shortestRefused(policy)}`);
  if (worst.some(({ microseconds }) => microseconds >= LIMIT_MICROSECONDS)) {
    console.log("Over the limit of 5 ms.");
    process.exitCode = 1;
  }
}
