/**
 * How much resident memory a large upload and a large download add to a gateway, when the receiving side is
 * the slower one. Usage: npm run bench:memory -- [--size MiB] [--rate MiB per second]
 */
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer, type IncomingMessage, request, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs, promisify } from "node:util";

const MIB = 1024 * 1024;
const BUDGET_BYTES = 100_000_000;
const SAMPLE_INTERVAL = 50;
const BIN = fileURLToPath(new URL("../bin/otemon.js", import.meta.url));
const BLOCK = randomBytes(MIB);

const { values } = parseArgs({
  options: { size: { type: "string", default: "2048" }, rate: { type: "string", default: "50" } },
});
const size = Number(values.size);
const rate = Number(values.rate);
if (!(Number.isInteger(size) && size > 0 && rate > 0)) {
  console.error("--size is a whole number of MiB, and --rate a number of MiB per second");
  process.exit(2);
}

function blocks(count: number): Readable {
  return Readable.from(Array.from({ length: count }, () => BLOCK));
}

/** Returns how many bytes came. */
async function readSlowly(stream: AsyncIterable<Buffer>): Promise<number> {
  const start = performance.now();
  let bytes = 0;
  for await (const chunk of stream) {
    bytes += chunk.length;
    const ahead = (bytes / MIB / rate) * 1000 - (performance.now() - start);
    if (ahead > 5) {
      await sleep(ahead);
    }
  }
  return bytes;
}

/** Counts what is uploaded, and answers `GET /N` with N MiB. */
async function startApp(): Promise<Server> {
  const app = createServer({ requestTimeout: 0 }, async (incoming, response) => {
    if (incoming.method === "PUT") {
      response.end(String(await readSlowly(incoming).catch(() => 0)));
    } else {
      blocks(Number(incoming.url?.slice(1))).pipe(response);
    }
  });
  await once(app.listen(0, "127.0.0.1"), "listening");
  return app;
}

function urlOnceListening(gateway: ChildProcess): Promise<string> {
  return new Promise((resolve, reject) => {
    let output = "";
    for (const stream of [gateway.stdout, gateway.stderr]) {
      stream?.on("data", (chunk) => {
        output += chunk;
        const url = /listening on (http:\/\/[\d.]+:\d+)/.exec(output)?.[1];
        if (url !== undefined) {
          resolve(url);
        }
      });
    }
    gateway.on("exit", () => reject(new Error(`the gateway stopped before it listened:\n${output}`)));
  });
}

async function upload(url: string, mebibytes: number): Promise<number> {
  const outgoing = blocks(mebibytes).pipe(request(url, { method: "PUT" }));
  const [reply] = (await once(outgoing, "response")) as [IncomingMessage];
  return Number(await text(reply));
}

async function download(url: string, mebibytes: number): Promise<number> {
  const [reply] = (await once(request(`${url}/${mebibytes}`).end(), "response")) as [IncomingMessage];
  return readSlowly(reply);
}

async function residentBytes({ pid }: ChildProcess): Promise<number> {
  const status = `/proc/${pid}/status`;
  const kibibytes = existsSync(status)
    ? /VmRSS:\s*(\d+)/.exec(await readFile(status, "utf8"))?.[1]
    : (await promisify(execFile)("ps", ["-o", "rss=", "-p", String(pid)])).stdout;
  return Number(kibibytes) * 1024;
}

async function peakDuring(gateway: ChildProcess, work: Promise<unknown>): Promise<number> {
  const done = work.then(() => true);
  let peak = 0;
  let isDone = false;
  while (!isDone) {
    isDone = await Promise.race([done, sleep(SAMPLE_INTERVAL, false)]);
    peak = Math.max(peak, await residentBytes(gateway));
  }
  return peak;
}

function megabytes(bytes: number): string {
  return `${(bytes / 1_000_000).toFixed(1)} MB`;
}

/** Whether both transfers stayed within the budget. */
async function measure(gateway: ChildProcess): Promise<boolean> {
  const url = await urlOnceListening(gateway);
  await download(url, 0);
  const baseline = await residentBytes(gateway);
  console.log(`Node.js ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`);
  console.log(`${size} MiB each way, read at ${rate} MiB/s; ${megabytes(baseline)} resident at rest`);

  let isWithinBudget = true;
  for (const [name, transfer] of Object.entries({ upload, download })) {
    const received = transfer(url, size);
    const added = (await peakDuring(gateway, received)) - baseline;
    if ((await received) !== size * MIB) {
      throw new Error(`the ${name} delivered ${await received} of ${size * MIB} bytes`);
    }
    console.log(`${name}: ${megabytes(added)} added at the peak (budget ${megabytes(BUDGET_BYTES)})`);
    isWithinBudget &&= added < BUDGET_BYTES;
  }
  return isWithinBudget;
}

const app = await startApp();
const folder = await mkdtemp(join(tmpdir(), "otemon-bench-"));
const upstream = `http://127.0.0.1:${(app.address() as AddressInfo).port}`;
const settings = { listen: "127.0.0.1:0", apps: { app: { upstream, chains: { "/**": "anon" } } } };
await writeFile(join(folder, "gateway.yaml"), JSON.stringify(settings));
const gateway = spawn(process.execPath, [BIN, "serve"], { cwd: folder });
const exited = once(gateway, "exit");
try {
  process.exitCode = (await measure(gateway)) ? 0 : 1;
} finally {
  gateway.kill();
  await exited;
  app.close().closeAllConnections();
  await rm(folder, { recursive: true });
}
