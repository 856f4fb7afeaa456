import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { cpuMicroseconds, type Rig, residentMegabytes } from "../rig.ts";

/** The contender has this core to itself. wrk, the upstream and Redis share the other. */
export const CONTENDER_CORE = 0;
export const HARNESS_CORE = 1;

export const SMALL_REPLY = "/app/reports/page.html";
export const LARGE_REPLY = "/app/reports/large.bin";
export const APP_LOGIN = "/app/reports/login";

export interface Stage {
  readonly rig: Rig;
  readonly upstreamPort: number;
  readonly redisUrl: string;
}

export interface Running {
  readonly pid: number;
  readonly port: number;
  /** Cookie headers, used in turn. */
  readonly cookies: readonly string[];
}

export interface Contender {
  readonly id: string;
  readonly label: string;
  readonly needs?: string;
  readonly path?: string;
  /** Wrong passwords sent meanwhile, on 16 more connections. */
  readonly flood?: "spread" | "single" | undefined;
  start(stage: Stage): Promise<Running>;
}

export interface Sample {
  readonly requests: number;
  readonly cpu: number;
  readonly perSecond: number;
  readonly p99: number;
  readonly memory: number;
  /** Wrong passwords refused each second. */
  readonly flood: number;
}

/** Throws if any reply was not the upstream's 200. `sent` is where to go on in the cookies. */
export async function measure(
  { rig }: Stage,
  contender: Contender,
  running: Running,
  seconds: number,
  sent: number,
): Promise<Sample> {
  const { pid, port, cookies } = running;
  const url = `http://127.0.0.1:${port}${contender.path ?? SMALL_REPLY}`;
  const cookieFile = rig.write("cookies.txt", cookies.join("\n"));
  const flood = contender.flood && wrk("flood.lua", 16, seconds, [url, contender.flood]);
  const before = cpuMicroseconds(pid);
  const output = await wrk("load.lua", 64, seconds, [url, cookieFile, String(sent)]);
  const spent = cpuMicroseconds(pid) - before;
  const refused = Number(/refused (\d+)/.exec((await flood) ?? "")?.[1] ?? 0);
  const { requests, microseconds, p99, failed } = JSON.parse(output.trim().split("\n").at(-1) ?? "");
  if (failed > 0 || requests === 0) {
    throw new Error(
      `${contender.label}: ${failed} of ${requests} replies were not the upstream's 200\n${output}`,
    );
  }
  return {
    requests,
    cpu: spent / requests,
    perSecond: (requests * 1e6) / microseconds,
    p99: p99 / 1000,
    memory: residentMegabytes(pid),
    flood: refused / seconds,
  };
}

async function wrk(
  script: string,
  connections: number,
  seconds: number,
  rest: readonly string[],
): Promise<string> {
  const options = [
    "-t1",
    `-c${connections}`,
    `-d${seconds}s`,
    "--timeout",
    "10s",
    "-s",
    fileURLToPath(new URL(script, import.meta.url)),
  ];
  return (await promisify(execFile)("taskset", ["-c", String(HARNESS_CORE), "wrk", ...options, ...rest]))
    .stdout;
}
