import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

// Processes on loopback, and what Linux knows of them.

export const OTEMON: string = fileURLToPath(new URL("../bin/otemon.js", import.meta.url));

export interface Launch {
  readonly command: readonly string[];
  readonly port: number;
  /** Left out: any. */
  readonly core?: number | undefined;
  /** A descriptor for standard output. Left out: discarded. */
  readonly output?: number;
  readonly env?: Readonly<Record<string, string>>;
}

export class Rig {
  readonly folder: string = mkdtempSync(join(tmpdir(), "otemon-bench-"));
  readonly #children = new Set<ChildProcess>();

  write(name: string, content: string): string {
    writeFileSync(join(this.folder, name), content);
    return join(this.folder, name);
  }

  /** Resolves to its process id, once it listens. */
  async launch({ command, port, core, output, env }: Launch): Promise<number> {
    const [program = "", ...parameters] =
      core === undefined ? command : ["taskset", "-c", String(core), ...command];
    const child = spawn(program, parameters, {
      cwd: this.folder,
      env: { ...process.env, ...env },
      stdio: ["ignore", output ?? "ignore", "pipe"],
    });
    let complaints = "";
    child.stderr?.on("data", (chunk) => {
      complaints = (complaints + chunk).slice(-2000);
    });
    this.#children.add(child.on("exit", () => this.#children.delete(child)));
    for (const deadline = Date.now() + 60_000; !(await isListening(port)); await sleep(5)) {
      if (!this.#children.has(child) || Date.now() > deadline) {
        throw new Error(`${command[0]} did not start: ${complaints}`);
      }
    }
    return child.pid ?? 0;
  }

  /** Resolves to its URL. */
  async launchRedis(core?: number): Promise<string> {
    const port = await freePort();
    const command = ["redis-server", "--bind", "127.0.0.1", "--port", String(port), "--save", ""];
    await this.launch({ command, port, core });
    return `redis://127.0.0.1:${port}`;
  }

  async stop(pid?: number): Promise<void> {
    const doomed = [...this.#children].filter((child) => child.pid === (pid ?? child.pid));
    await Promise.all(doomed.map((child) => child.kill() && once(child, "exit")));
  }

  async close(): Promise<void> {
    await this.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

export function isInstalled(program: string): boolean {
  return spawnSync("sh", ["-c", 'command -v "$0"', program]).status === 0;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  const isOpen = await once(socket, "connect").then(Boolean, () => false);
  socket.destroy();
  return isOpen;
}

function familyOf(pid: number): number[] {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8")
    .split(" ")
    .filter(Boolean)
    .map(Number);
  return [pid, ...children.flatMap(familyOf)];
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function median(values: readonly number[]): number {
  return values.toSorted((one, other) => one - other)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** User and system time of a process, its threads and its children, living or ended. The kernel counts in 10 ms. */
export function cpuMicroseconds(pid: number): number {
  const ticks = familyOf(pid).flatMap(
    (each) => readFileSync(`/proc/${each}/stat`, "utf8").split(") ")[1]?.split(" ").slice(11, 15) ?? [],
  );
  return sum(ticks.map(Number)) * 10_000;
}

export function residentMegabytes(pid: number): number {
  const kibibytes = familyOf(pid).map((each) =>
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${each}/status`, "utf8"))?.[1]),
  );
  return (sum(kibibytes) * 1024) / 1e6;
}

export function descriptors(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).length;
}

export function markdownTable(
  headings: readonly string[],
  rows: readonly (readonly (string | number)[])[],
): string {
  return [headings, headings.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
