// How loading grows with the number of rules and of users. Each figure comes from a fresh process.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { loadConfig } from "../src/config/load.ts";
import { findWarnings } from "../src/tools/lint/lint.ts";

interface Measurement {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly peakBytes: number;
  readonly keptBytes: number;
  readonly lintSeconds: number;
}

const SIZES = [10_000, 100_000];
const HASH =
  "$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0c2FsdA$aGFzaGhhc2hoYXNoaGFzaGhhc2hoYXNoaGFzaGhhc2g";

function rule(index: number): string {
  const shapes = [
    `/area${index}/**: authc, roles[editor]`,
    `/api/v1/things${index}/*/detail: perms[doc:read:${index}]`,
    `POST,PUT,PATCH,DELETE /docs/${index}/**: user, perms[doc:write]`,
    `/assets/pack${index}/**/*.css: anon`,
  ];
  return `      ${shapes[index % shapes.length]}\n`;
}

function user(index: number): string {
  return `  user${index}:
    password: ${HASH}
    roles: [editor, team${index % 100}]
    email: user${index}@example.com
`;
}

function repeat(times: number, line: (index: number) => string): string {
  return Array.from({ length: times }, (_, index) => line(index)).join("");
}

function writeFiles(folder: string, rules: number, users: number): void {
  writeFileSync(join(folder, "users.yaml"), `users:\n${repeat(users, user)}`);
  writeFileSync(
    join(folder, "gateway.yaml"),
    `realms: [{ type: file, path: users.yaml }]
roles: { editor: ["doc:read,write"] }
apps:
  app:
    upstream: http://127.0.0.1:9000
    chains:
${repeat(rules, rule)}`,
  );
}

function settledHeap(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed;
}

async function measure(file: string): Promise<Measurement> {
  const heapBefore = settledHeap();
  const rssBefore = process.memoryUsage.rss();
  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  const config = await loadConfig(file, {});
  const seconds = (performance.now() - start) / 1000;
  const cpu = process.cpuUsage(cpuBefore);
  const peakBytes = process.resourceUsage().maxRSS * 1024 - rssBefore;
  const keptBytes = settledHeap() - heapBefore;
  const lintStart = performance.now();
  await findWarnings(config);
  const lintSeconds = (performance.now() - lintStart) / 1000;
  return { seconds, cpuSeconds: (cpu.user + cpu.system) / 1e6, peakBytes, keptBytes, lintSeconds };
}

function measureInFreshProcess(file: string): Measurement {
  const argv = [...process.execArgv, "--expose-gc", fileURLToPath(import.meta.url), file];
  return JSON.parse(execFileSync(process.execPath, argv, { encoding: "utf8" }));
}

function mebibytes(bytes: number): string {
  return (bytes / 2 ** 20).toFixed(1);
}

function printTable(folder: string): void {
  console.log(`Node.js ${process.versions.node}, ${cpus().length} × ${cpus()[0]?.model}\n`);
  console.log("| File | Size (MiB) | Load (s) | CPU (s) | Peak (MiB) | Kept (MiB) | Warnings (s) |");
  console.log("|---|---|---|---|---|---|---|");
  for (const kind of ["rules", "users"]) {
    for (const size of SIZES) {
      writeFiles(folder, kind === "rules" ? size : 1, kind === "users" ? size : 1);
      const result = measureInFreshProcess(join(folder, "gateway.yaml"));
      const cells = [
        `${size.toLocaleString("en")} ${kind}`,
        mebibytes(statSync(join(folder, kind === "rules" ? "gateway.yaml" : "users.yaml")).size),
        result.seconds.toFixed(2),
        result.cpuSeconds.toFixed(2),
        mebibytes(result.peakBytes),
        mebibytes(result.keptBytes),
        result.lintSeconds.toFixed(2),
      ];
      console.log(`| ${cells.join(" | ")} |`);
    }
  }
}

const [fileToMeasure] = process.argv.slice(2);
if (fileToMeasure === undefined) {
  const folder = mkdtempSync(join(tmpdir(), "otemon-bench-"));
  try {
    printTable(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
} else {
  console.log(JSON.stringify(await measure(fileToMeasure)));
}
