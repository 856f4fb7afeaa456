// npm run bench -- [--rounds 11] [--seconds 2] [--only otemon,caddy,footprint] [--chart FILE.svg]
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
}

const { values: options } = parseArgs({
  options: {
    rounds: { type: "string", default: "11" },
    seconds: { type: "string", default: "2" },
    only: { type: "string" },
    chart: { type: "string" },
  },
});

/** When wrk stops, each connection may have a request under way that Redis has seen and wrk does not count. */
const IN_FLIGHT = 64;

/** V8 compiles for about this long, on the contender's one core. */
const WARM_UP_SECONDS = 10;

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

/** The first round only warms up. Within a round the contenders take turns, so that drift hits all alike. */
async function race(stage: Stage, entries: readonly Entry[], redis: Redis): Promise<void> {
  for (let round = 0; round <= Number(options.rounds); round++) {
    console.error(round === 0 ? "warming up" : `round ${round}`);
    for (const { contender, running, samples } of entries) {
      const [reads, renewals] = await redisCounters(redis);
      const sample = await measure(
        stage,
        contender,
        running,
        round === 0 ? WARM_UP_SECONDS : Number(options.seconds),
        sum(samples.map(({ requests }) => requests)),
      );
      const [readsAfter, renewalsAfter] = await redisCounters(redis);
      samples.push({
        ...sample,
        redisReads: (readsAfter - reads) / (sample.requests + IN_FLIGHT),
        redisRenewals: (renewalsAfter - renewals) / sample.requests,
      });
      await untilQuiet(running.pid);
    }
  }
}

function summarize({ contender, samples }: Entry): [string, Result] {
  const counted = samples.slice(1);
  const figures = Object.keys(counted[0] ?? {}) as (keyof Entry["samples"][number])[];
  const medians = Object.fromEntries(
    figures.map((name) => [name, median(counted.map((sample) => sample[name]))]),
  );
  const cpus = counted.map(({ cpu }) => cpu);
  return [
    contender.id,
    {
      ...(medians as unknown as Result),
      label: contender.label,
      spread: [Math.min(...cpus), Math.max(...cpus)],
    },
  ];
}

const missing = ["wrk", "nginx", "redis-server", "taskset"].filter((program) => !isInstalled(program));
if (missing.length > 0 || cpus().length < 2) {
  throw new Error(`the benchmark needs Linux, two cores, and: ${missing.join(", ")}`);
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
      entries.push({ contender, running: await contender.start(stage), samples: [] });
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
