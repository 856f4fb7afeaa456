// npm run bench -- [--rounds 9] [--seconds 2] [--only otemon,caddy,footprint] [--chart FILE.svg]
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { Redis } from "ioredis";
import { cpuMicroseconds, isInstalled, median, Rig, sum } from "../rig.ts";
import { type Contender, HARNESS_CORE, measure, type Running, type Sample, type Stage } from "./contender.ts";
import { measureFootprint } from "./footprint.ts";
import { VARIANTS } from "./otemon.ts";
import { PEERS, startUpstream } from "./peers.ts";
import { chart, type Result, resultsTable, targetsTable } from "./report.ts";

interface Entry {
  readonly contender: Contender;
  readonly running: Running;
  readonly samples: (Sample & Pick<Result, "redisReads" | "redisRenewals">)[];
  /** Requests so far, and so where to go on in the cookies. */
  sent: number;
}

const { values: options } = parseArgs({
  options: {
    rounds: { type: "string", default: "9" },
    seconds: { type: "string", default: "2" },
    only: { type: "string" },
    chart: { type: "string" },
  },
});

/** When wrk stops, each connection may have a request under way that Redis has seen and wrk does not count. */
const IN_FLIGHT = 64;

/** V8 compiles for about this long, on the contender's one core. */
const WARM_UP_SECONDS = 10;
/** While the others have their turns, V8 shrinks its heap, and it takes this long to grow it again. */
const LEAD_IN_SECONDS = 1;

function isWanted(id: string): boolean {
  return options.only?.split(",").includes(id) ?? true;
}

async function redisCounters(redis: Redis): Promise<[reads: number, renewals: number]> {
  const stats = await redis.info("commandstats");
  const calls = (name: string): number =>
    Number(new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(stats)?.[1] ?? 0);
  // A renewal is a script that no request waits for, and Redis counts the GET and the SET inside it too.
  const all = sum([...stats.matchAll(/:calls=(\d+)/g)].map(([, count]) => Number(count)));
  return [all - 3 * calls("eval") - calls("info") - calls("ping"), calls("eval")];
}

/** Work that is left over, such as a flood's queued passwords, would run in the next contender's time. */
async function untilQuiet(pid: number): Promise<void> {
  for (let before = 0; cpuMicroseconds(pid) > before + 10_000; await sleep(300)) {
    before = cpuMicroseconds(pid);
  }
}

/** Within a round the contenders take turns, so that drift hits all alike. */
async function race(stage: Stage, entries: readonly Entry[], redis: Redis): Promise<void> {
  console.error("warming up");
  for (const entry of entries) {
    await load(stage, entry, WARM_UP_SECONDS);
    await untilQuiet(entry.running.pid);
  }
  for (let round = 1; round <= Number(options.rounds); round++) {
    console.error(`round ${round}`);
    for (const entry of entries) {
      await load(stage, entry, LEAD_IN_SECONDS, { ...entry.contender, flood: undefined });
      const [reads, renewals] = await redisCounters(redis);
      const sample = await load(stage, entry, Number(options.seconds));
      const [readsAfter, renewalsAfter] = await redisCounters(redis);
      entry.samples.push({
        ...sample,
        redisReads: (readsAfter - reads) / (sample.requests + IN_FLIGHT),
        redisRenewals: (renewalsAfter - renewals) / sample.requests,
      });
      await untilQuiet(entry.running.pid);
    }
  }
}

async function load(
  stage: Stage,
  entry: Entry,
  seconds: number,
  contender = entry.contender,
): Promise<Sample> {
  const sample = await measure(stage, contender, entry.running, seconds, entry.sent);
  entry.sent += sample.requests + IN_FLIGHT;
  return sample;
}

function summarize({ contender, samples }: Entry): [string, Result] {
  if (contender.flood !== undefined && samples.every(({ flood }) => flood === 0)) {
    throw new Error(`${contender.label}: no password of the flood was refused`);
  }
  const figures = Object.keys(samples[0] ?? {}) as (keyof Entry["samples"][number])[];
  const medians = Object.fromEntries(
    figures.map((name) => [name, median(samples.map((sample) => sample[name]))]),
  );
  const costs = samples.map(({ cpu }) => cpu);
  return [
    contender.id,
    {
      ...(medians as unknown as Result),
      label: contender.label,
      spread: [Math.min(...costs), Math.max(...costs)],
    },
  ];
}

const needed = ["wrk", "nginx", "redis-server", "taskset"];
if (!needed.every(isInstalled) || cpus().length < 2) {
  throw new Error(`the benchmark needs Linux, two cores, ${needed.join(", ")}`);
}
const ids = ["footprint", ...[...PEERS, ...VARIANTS].map(({ id }) => id)];
if (options.only?.split(",").some((id) => !ids.includes(id))) {
  throw new Error(`--only takes some of: ${ids.join(", ")}`);
}
const rig = new Rig();
try {
  const stage = {
    rig,
    upstreamPort: await startUpstream(rig),
    redisUrl: await rig.launchRedis(HARNESS_CORE),
  };
  const footprint = isWanted("footprint") ? await measureFootprint(stage) : undefined;

  const entries: Entry[] = [];
  for (const contender of [...PEERS, ...VARIANTS].filter(({ id }) => isWanted(id))) {
    if (contender.needs === undefined || isInstalled(contender.needs)) {
      entries.push({ contender, running: await contender.start(stage), samples: [], sent: 0 });
    } else {
      console.error(`skipped "${contender.label}": ${contender.needs} is not installed`);
    }
  }
  const redis = new Redis(stage.redisUrl);
  await race(stage, entries, redis).finally(() => redis.disconnect());

  const results = new Map(entries.map(summarize));
  console.log(`${cpus()[0]?.model}, ${cpus().length} cores, Node.js ${process.versions.node}\n`);
  console.log(`${resultsTable(results)}\n\n${targetsTable(results, footprint)}`);
  if (options.chart !== undefined) {
    writeFileSync(options.chart, chart(results));
  }
} finally {
  await rig.close();
}
